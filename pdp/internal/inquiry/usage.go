package inquiry

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// lookBack is how many events are searched for a user's latest requests.
const lookBack = 500_000

// probe is the request with which a user's standing is tried.
type probe struct {
	declaration *policy.Declaration
	// rules are those that may decide the action.
	rules []*policy.Rule
	// latest has Seq 0 if the user has made no such request.
	latest  xspl.Event
	refused bool
}

// Usage tells where a user stands, and records nothing. If ctx ends, a refusal
// says so in place of its time to try again.
func Usage(ctx context.Context, hold Hold, q pdp.UsageQuery) (pdp.Usage, error) {
	if q.User == "" {
		return pdp.Usage{}, pdp.Errorf(pdp.ErrInvalid, "name the user")
	}
	program, journal, err := hold.program()
	if err != nil {
		return pdp.Usage{}, err
	}
	probes, err := probesOf(program, q.Set)
	if err != nil {
		return pdp.Usage{}, err
	}
	if !q.Quick && len(probes) > 0 {
		if err := findLatest(ctx, journal, q.User, probes); err != nil && !errors.Is(err, context.DeadlineExceeded) {
			return pdp.Usage{}, err
		}
	}
	usage := pdp.Usage{User: q.User, Standings: make([]pdp.Standing, len(probes))}
	for i, p := range probes {
		if usage.Standings[i], err = p.standing(q); err != nil {
			return pdp.Usage{}, err
		}
	}
	var settings pdp.Settings
	journal, err = hold.with(func(m *monitor.Monitor, now xspl.Time) (err error) {
		program, settings, usage.Time = m.Program(), m.Settings(), now.UTC()
		for i := range usage.Standings {
			s := &usage.Standings[i]
			if s.Request, s.Answer, err = m.Ask(now, s.Request); err != nil {
				return err
			}
			s.Quotas = Quotas(m, s.Request)
		}
		return nil
	})
	if err != nil {
		return pdp.Usage{}, err
	}
	for i, s := range usage.Standings {
		if !s.Answer.Permitted && !q.Quick {
			usage.Standings[i].Retry = retry(ctx, journal, program, settings, s.Request)
		}
	}
	return usage, nil
}

// probesOf returns a probe for each request that a rule may decide.
func probesOf(program *policy.Program, overrides []pdp.Override) ([]*probe, error) {
	only, all := actionOf(overrides, ""), leaves(program)
	var probes []*probe
	var declarations []*policy.Declaration
	for _, action := range slices.Sorted(maps.Keys(program.Schema)) {
		d := program.Schema[action]
		if d.Fact || only != "" && xspl.FoldAction(only) != action {
			continue
		}
		declarations = append(declarations, d)
		rules := slices.DeleteFunc(slices.Clone(all), func(r *policy.Rule) bool { return !mayDecide(r, action) })
		if len(rules) > 0 || only != "" {
			probes = append(probes, &probe{declaration: d, rules: rules})
		}
	}
	if only != "" && len(probes) == 0 {
		return nil, pdp.Errorf(pdp.ErrInvalid, "%q is not a request that the policies declare", only)
	}
	for _, o := range overrides {
		if o.Field == xspl.FieldUser {
			return nil, pdp.Errorf(pdp.ErrInvalid, "the user is named already, and cannot be set")
		}
		if !slices.ContainsFunc(declarations, func(d *policy.Declaration) bool { _, ok := kindOf(d, o.Field); return ok }) {
			return nil, unknownField(o.Field, declarations...)
		}
	}
	return probes, nil
}

func mayDecide(r *policy.Rule, action string) bool {
	return !slices.ContainsFunc(r.Trigger.Terms(), func(term *policy.Expr) bool {
		field, values, ok := term.Choices(policy.Current)
		return ok && field == xspl.FieldAction && !slices.Contains(values, xspl.String(action))
	})
}

func findLatest(ctx context.Context, journal Journal, user string, probes []*probe) error {
	wanted := map[string]*probe{}
	for _, p := range probes {
		wanted[xspl.FoldAction(p.declaration.Name)] = p
	}
	left := lookBack
	err := journal(ctx, func(r *monitor.Recorded) bool {
		if r.Event.User() == user {
			action := xspl.FoldAction(r.Event.Action())
			// An event from before its action was declared may have any types.
			if p := wanted[action]; p != nil && p.declaration.Validate(r.Event) == nil {
				p.latest, p.refused = r.Event, !r.Answer.Permitted
				delete(wanted, action)
			}
		}
		left--
		return len(wanted) > 0 && left > 0
	})
	if errors.Is(err, ErrErased) {
		return nil // then the user has made none of late
	}
	return err
}

// ofOneRequest are the fields that a user's next request will not share with the last.
var ofOneRequest = []xspl.Field{
	xspl.FieldAction, xspl.FieldUser, xspl.FieldJob, xspl.FieldID, xspl.FieldPrevious,
	xspl.FieldLocalID, xspl.FieldEndpoint, xspl.FieldReported, xspl.FieldDeniedBy,
}

// standing returns all that is known of a standing before its request is tried.
func (p *probe) standing(q pdp.UsageQuery) (s pdp.Standing, err error) {
	fields := []xspl.Attribute{xspl.FieldUser.Text(q.User)}
	for field, v := range p.latest.All() {
		if !slices.Contains(ofOneRequest, field) {
			fields = append(fields, field.Is(v))
		}
	}
	request := xspl.NewEvent(p.declaration.Name, fields...)
	for _, field := range p.ownAmounts() {
		switch {
		case p.refused && !request.Get(field).Absent(): // it is what the user waits to ask again
		case field == xspl.FieldCPUs:
			request = request.With(field.Is(xspl.Int(1)))
		default:
			request = request.With(field.Is(xspl.Int(0)))
		}
	}
	request, err = override(request, p.declaration, q.Set)
	if s.Request = withDefaults(request); p.latest.Seq != 0 {
		s.Latest = p.latest.Time.UTC()
	}
	l := lack{request: s.Request}
	for _, r := range p.rules {
		for _, term := range obstacles(r, s.Request) {
			l.find(term, &l.missing)
		}
	}
	s.Missing = l.missing
	return s, err
}

// ownAmounts returns the fields by which a request adds to a quota.
func (p *probe) ownAmounts() []xspl.Field {
	var decisions, asked []*policy.Expr
	for _, r := range p.rules {
		decisions = append(decisions, r.Decision)
	}
	walk(func(e *policy.Expr) {
		for _, want := range []bool{true, false} {
			if !e.Op.Ordering() {
				return
			}
			if b, ok := boundOf(e.Op, e.Args[0], e.Args[1], want); ok {
				for _, a := range b.asked {
					asked = append(asked, a.Expr)
				}
			}
		}
	}, decisions...)
	var fields []xspl.Field
	walk(func(e *policy.Expr) {
		if kind, ok := kindOf(p.declaration, e.Field); e.Op == policy.Current && ok && kind == xspl.KindNumber {
			fields = append(fields, e.Field)
		}
	}, asked...)
	return fields
}
