package check_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// awkwardEvents have values that are missing, huge, zero and of the wrong kind.
var awkwardEvents = []string{
	`{"action":"Submit_Job","time":0,"job":"a","user":"al","cpus":0,"author":{"x":true},"parameter":["a","b"]}`,
	`{"action":"Job_Concluded","time":7e9,"job":"a","user":"al","cpus":9e19,"runtime":9e19,"outcome":"failed","author":{"x":-9e19}}`,
	`{"action":"Transfer","time":1.5,"job":7,"cpus":"many","bytes":1e-18,"urgent":true,"tags":["("],"author":{"x":"("}}`,
	`{"action":"bare","time":-2e9}`,
}

// rationed skips the test once nested sets have been read too often.
type rationed struct {
	eval.Events
	t     *testing.T
	reads int
}

func (h *rationed) count() {
	if h.reads++; h.reads > 50_000 {
		h.t.Skip("the sets nest too deep for the plain evaluator")
	}
}

func (h *rationed) Aggregate(s *eval.Scope, e *policy.Expr) (xspl.Value, error) {
	h.count()
	return h.Events.Aggregate(s, e)
}

func (h *rationed) Contains(s *eval.Scope, e *policy.Expr, v xspl.Value) (bool, error) {
	h.count()
	return h.Events.Contains(s, e, v)
}

// FuzzFiles checks any text, evaluates what passes, and holds the checker to
// what it says of each expression: Type, MayFail and Uses.
func FuzzFiles(f *testing.F) {
	for _, path := range glob(f, "testdata/*.xspl") {
		for _, text := range chunks(read(f, path)) {
			f.Add(strings.TrimSpace(text))
		}
	}
	library := check.Library{}
	for _, path := range glob(f, "../../policies/*.xspl") {
		library[path] = read(f, path)
		f.Add(library[path])
	}
	f.Add(`policy A extends ReservedQuota(limit: 1 HOUR, per: "group", enforce: "hold", grace: 1 DAY) { Since = START_OF("week", ce.time, "UTC"); }`)
	f.Add(`policy A extends TransferQuota(1 GB, nightStart: 22, local: ["a"]) { Small: true :: ce.bytes < 4; ?Both: Quota AND Small; }`)
	var events []xspl.Event
	for i, text := range awkwardEvents {
		e, err := xspl.ParseEvent([]byte(text))
		if err != nil {
			f.Fatal(err)
		}
		e.Seq = uint64(i + 1)
		events = append(events, e)
	}
	f.Fuzz(func(t *testing.T, text string) {
		program, diagnostics := library.Files(check.File{Name: "f", Text: text})
		lines := strings.Split(check.File{Text: text}.Decoded(), "\n")
		for _, d := range diagnostics {
			if at := d.Place; at.File == "f" && (at.Line < 1 || at.Line > len(lines) || d.Line != lines[at.Line-1] || at.Column < 1 || at.Column > len(d.Line)+1) {
				t.Fatalf("%v is at no place in the file", d)
			}
		}
		if report := diagnostics.String(); program == nil {
			if report == "" {
				t.Fatal("no program, and no diagnostic")
			}
			return
		}
		history, seen := &rationed{Events: eval.Events{Past: events, Denied: events[2:]}, t: t}, map[*policy.Expr]bool{}
		for _, p := range program.Policies {
			for _, e := range events {
				decideAndExplain(t, &eval.Scope{History: history, Current: e}, p)
			}
			for _, root := range p.Roots() {
				walk(root, seen, func(e *policy.Expr) { verifyClaims(t, e, history, events) })
			}
		}
	})
}

func decideAndExplain(t *testing.T, s *eval.Scope, p *policy.Policy) {
	decision := s.Decide(p.Result)
	if reasons := s.Explain(p, decision); (len(reasons) == 0) != (decision == xspl.NotApply) {
		t.Errorf("%v has the reasons %v", decision, reasons)
	}
	if p.Reevaluation == nil {
		return
	}
	for _, action := range p.Reevaluation.Infraction {
		if url, err := s.URL(action); err == nil && action.Kind == policy.Call && !strings.HasPrefix(url, action.URL[0].Value.Text()) {
			t.Errorf("the URL %s does not start with its constant", url)
		}
	}
}

func walk(e *policy.Expr, seen map[*policy.Expr]bool, visit func(*policy.Expr)) {
	if e == nil || seen[e] {
		return
	}
	seen[e] = true
	visit(e)
	parts := e.Args
	if e.Set != nil {
		parts = slices.Concat(parts, e.Set.Terms, []*policy.Expr{e.Each})
	}
	for _, part := range parts {
		walk(part, seen, visit)
	}
}

func verifyClaims(t *testing.T, e *policy.Expr, history eval.History, events []xspl.Event) {
	for i := range len(events) * len(events) {
		current, member := events[i%len(events)], events[i/len(events)]
		scope := eval.Scope{History: history, Current: current, Member: member, Bound: events[(i+1)%len(events)]}
		reduced := withOnly(e.Uses, scope)
		v, err := scope.Value(e)
		if err != nil && !e.MayFail {
			t.Fatalf("%s is said never to fail, but: %v", e.Text, err)
		}
		if err == nil && !v.Absent() && e.Type != v.Kind() && (e.Type != policy.Dynamic || v.Kind() == xspl.KindInstant) {
			t.Fatalf("%s is said to be %v, but is %v", e.Text, e.Type, v)
		}
		if same, sameErr := reduced.Value(e); (err == nil) != (sameErr == nil) || err == nil && same != v {
			t.Fatalf("%s is %v, %v; from only what it is said to use, %v, %v", e.Text, v, err, same, sameErr)
		}
	}
}

func withOnly(uses policy.Uses, s eval.Scope) eval.Scope {
	other, now := xspl.NewEvent("other"), s.Current.Time
	for use, event := range map[policy.Uses]*xspl.Event{policy.UsesMember: &s.Member, policy.UsesBound: &s.Bound, policy.UsesCurrent: &s.Current} {
		if uses&use == 0 {
			*event = other
		}
	}
	if s.Current.Time = now; uses&policy.UsesClock == 0 {
		s.Current.Time = 42
	}
	if uses&policy.UsesHistory == 0 {
		s.History = &eval.Events{}
	}
	return s
}
