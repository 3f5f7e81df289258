package monitor

import (
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/pdp/internal/dispatch"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pip"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Deployment is a program with its history. It is made and filled apart from
// the monitor, so that decisions go on meanwhile.
type Deployment struct {
	catalog *catalog.Catalog
	// checked is what its sources were checked into, and program the part in force.
	checked, program *policy.Program
	// versions are the policies', in order.
	versions []uint64
	index    *pip.Index
	scope    eval.Scope
	// The policies that an event may concern, by their rules and by their triggers.
	deciding, opening *dispatch.Table
	// rules and triggers are each policy's, less what those tables have proved.
	rules    []*policy.Rule
	triggers []*policy.Expr
	// closing finds the pairings in which an event may close instances.
	closing  *dispatch.Table
	pairings []*pairing
}

// pairing is the policies that have one REEVAL_MATCH, with their instances by
// its value. An event then visits the instances that it names, not the policies.
type pairing struct {
	policies  []*policy.Policy
	instances map[xspl.Value]*instance
}

var always = &policy.Expr{Op: policy.Constant, Value: xspl.Bool(true), Type: xspl.KindBool}

// NewDeployment prepares the program that a catalog's sources were checked into.
// Without a catalog, the program is taken as it is.
func NewDeployment(c *catalog.Catalog, checked *policy.Program, settings pdp.Settings) *Deployment {
	if c == nil {
		c = &catalog.Catalog{}
	}
	program, versions := c.InForce(checked), c.Versions()
	index := pip.New(program, settings.WorkLimit)
	d := &Deployment{catalog: c, checked: checked, program: program, index: index, scope: eval.Scope{History: index}}
	for _, p := range program.Policies {
		d.versions = append(d.versions, versions[p.Name])
	}
	d.routeRules()
	d.routeTags()
	return d
}

func (d *Deployment) routeRules() {
	var conditions []dispatch.Condition
	for i, p := range d.program.Policies {
		d.rules = append(d.rules, p.Result)
		for _, rule := range p.Result.Leaves() {
			conditions = append(conditions, dispatch.Condition{Owner: i, Terms: rule.Trigger.Terms()})
		}
	}
	d.deciding = dispatch.New(policy.Current, conditions)
	for n, condition := range conditions {
		if rule := *d.rules[condition.Owner]; rule.Trigger != nil && len(d.deciding.Unproven(n)) == 0 {
			rule.Trigger = always
			d.rules[condition.Owner] = &rule
		}
	}
}

func (d *Deployment) routeTags() {
	var opening, closing []dispatch.Condition
	byMatch := map[string]int{}
	d.triggers = make([]*policy.Expr, len(d.program.Policies))
	for i, p := range d.program.Policies {
		r := p.Reevaluation
		if r == nil {
			continue
		}
		match := pip.Meaning(r.Match)
		n, known := byMatch[match]
		if !known {
			n, d.pairings = len(d.pairings), append(d.pairings, &pairing{instances: map[xspl.Value]*instance{}})
		}
		byMatch[match], d.triggers[i], d.pairings[n].policies = n, r.Trigger, append(d.pairings[n].policies, p)
		opening = append(opening, dispatch.Condition{Owner: i, Terms: r.Trigger.Terms()})
		closing = append(closing, dispatch.Condition{Owner: n, Terms: r.Conclusion.Terms()})
	}
	d.opening, d.closing = dispatch.New(policy.Current, opening), dispatch.New(policy.Current, closing)
	for n, condition := range opening {
		if len(d.opening.Unproven(n)) == 0 {
			d.triggers[condition.Owner] = always
		}
	}
}

// Policies returns the names of the policies, in order.
func (d *Deployment) Policies() []string {
	names := make([]string, len(d.program.Policies))
	for i, p := range d.program.Policies {
		names[i] = p.Name
	}
	return names
}

// Fill gives the deployment the next event of the journal.
func (d *Deployment) Fill(r *Recorded) {
	if r.Withdrawn.Seq != 0 {
		if d.index.Withdraw(r.Withdrawn); r.Settles {
			d.index.Add(pip.Change{Event: r.Withdrawn})
		}
	}
	refused := !r.Answer.Permitted
	d.index.Add(pip.Change{Event: r.Event, Refused: refused, Provisional: r.Ticket && !refused, Final: r.Ends})
}

// begin returns the scope in which to evaluate one policy, with e as ce.
func (d *Deployment) begin(e xspl.Event, now xspl.Time) *eval.Scope {
	e.Time = now
	d.scope.Current = e
	d.index.Begin(e)
	return &d.scope
}

// Catalog returns the last that was deployed, or nil.
func (m *Monitor) Catalog() *catalog.Catalog { return m.catalog }

// InForce returns the deployment's catalog, and its policies as their texts have
// them, the disabled ones too.
func (m *Monitor) InForce() (*catalog.Catalog, *policy.Program) {
	return m.deployment.catalog, m.deployment.checked
}

// Expect reports whether d needs state that the monitor lacks. If so, it must
// be filled with the whole journal before it is installed.
func (m *Monitor) Expect(d *Deployment) (needsHistory bool) {
	if m.deployment == nil {
		return d.index.Expect(nil)
	}
	return d.index.Expect(m.deployment.index.IDs())
}

// Deploy puts d, which was last to be expected, in force. The instances of a
// policy that keeps its name and its tags live on.
func (m *Monitor) Deploy(now xspl.Time, d *Deployment) {
	m.Advance(now)
	unheard := m.warnedInShadow()
	m.install(d)
	for _, i := range unheard {
		if p := i.watch.policy; p != nil && !p.Shadow {
			m.commit(Record{Rearm: &Rearm{Instance: i.id, Forgiven: true}})
		}
	}
	d.catalog.Stamp(m.now)
	record := &Deployed{Catalog: d.catalog}
	for _, p := range d.program.Policies {
		if p.Reevaluation != nil {
			record.Reevaluated = append(record.Reevaluated, p.Name)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(m.byID)) {
		if i := m.byID[id]; i.watch.policy != nil {
			record.review(i, d.begin(i.event, m.now))
		}
	}
	m.commit(Record{Deployed: record})
	m.reschedule()
}

// warnedInShadow returns the instances whose warning reached nobody.
func (m *Monitor) warnedInShadow() (warned []*instance) {
	for _, i := range m.byID {
		if p := i.watch.policy; p != nil && p.Shadow && i.warned != xspl.Untimed {
			warned = append(warned, i)
		}
	}
	slices.SortFunc(warned, oldestFirst)
	return warned
}

// review holds an instance against its policy's new tags, where those depend on
// its event alone. One that they would not have opened is closed.
func (r *Deployed) review(i *instance, scope *eval.Scope) {
	tags := i.watch.policy.Reevaluation
	ofEvent := func(e *policy.Expr) bool { return e.Uses&^policy.UsesCurrent == 0 }
	match, opens := i.match, true
	if ofEvent(tags.Trigger) {
		opens, _ = scope.Holds(tags.Trigger)
	}
	if ofEvent(tags.Match) {
		var err error
		match, err = scope.Value(tags.Match)
		opens = opens && err == nil && !match.Absent()
	}
	if !opens {
		r.Closes = append(r.Closes, i.id)
	} else if match != i.match {
		r.Rematched = append(r.Rematched, Opening{i.id, i.watch.name, match})
	}
}

// Recover ends the reading back of a journal. d is nil, or is for [Monitor.Adopt].
func (m *Monitor) Recover(now xspl.Time, d *Deployment) {
	if d != nil {
		m.install(d)
	}
	m.Resume(now)
}

// Behind reports whether a record has deployed a catalog that is not yet in force.
func (m *Monitor) Behind() bool {
	return m.catalog != nil && (m.deployment == nil || m.deployment.catalog != m.catalog)
}

// Adopt puts in force the deployment of [Monitor.Catalog], expected and filled.
func (m *Monitor) Adopt(d *Deployment) {
	m.install(d)
	m.reschedule()
}

func (m *Monitor) install(d *Deployment) {
	var old *pip.Index
	if m.deployment != nil {
		old = m.deployment.index
	}
	d.index.Succeed(old)
	m.deployment = d
	for _, w := range m.watches {
		w.policy, w.pairing = nil, nil
	}
	for _, pairing := range d.pairings {
		for _, p := range pairing.policies {
			w := m.watch(p.Name)
			w.policy, w.pairing = p, pairing
		}
	}
	for _, i := range m.byID {
		i.link()
	}
}

func (m *Monitor) applyDeployed(r *Deployed) {
	m.catalog = r.Catalog
	for _, id := range r.Closes {
		m.close(m.byID[id])
	}
	kept := map[string]bool{}
	for _, name := range r.Reevaluated {
		kept[name] = true
	}
	for _, i := range m.byID {
		if !kept[i.watch.name] {
			m.close(i)
		}
	}
	maps.DeleteFunc(m.watches, func(name string, _ *watch) bool { return !kept[name] })
	for _, opening := range r.Rematched {
		i := m.byID[opening.ID]
		i.unlink()
		i.match = opening.Match
		i.link()
	}
}
