package replay

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Counts are those of a user, of a policy or of the whole trace.
type Counts struct {
	// Name is empty for requests without a user, and for refusals by no policy.
	Name                      string
	Requests, Errors, Emitted int
	Of                        [Effects]int
}

// Hits returns how many effects were not a shadow policy's.
func (c *Counts) Hits() int { return sum(c.Of[:WouldRefuse]) }

// ShadowHits returns how many were.
func (c *Counts) ShadowHits() int { return sum(c.Of[WouldRefuse:]) }

func sum(counts []int) (total int) {
	for _, n := range counts {
		total += n
	}
	return total
}

// PolicyCounts is what one policy did.
type PolicyCounts struct {
	Counts
	Shadow bool
	// Users has the number of effects on each user who had any.
	Users map[string]int
	// Examples are its first finding of each effect, and its first error in a
	// running job, as they came.
	Examples []Example
	troubled bool
}

// Example is a finding, with the reasons of one policy.
type Example struct {
	// Title says what it is an example of, such as "refusal".
	Title     string
	Time      xspl.Time
	User      string
	What, Why string
}

var exampleTitles = [WouldRefuse]string{"refusal", "stop", "hold", "demotion", "reported infraction", "warning"}

// Summary counts the findings of a replay.
type Summary struct {
	All Counts
	// First and Last are the times of the first and the last finding.
	First, Last xspl.Time
	Users       map[string]*Counts
	Policies    []*PolicyCounts

	byName map[string]*PolicyCounts
}

func newSummary(program *policy.Program) *Summary {
	s := &Summary{First: xspl.Never, Users: map[string]*Counts{}, byName: map[string]*PolicyCounts{}}
	for _, p := range program.Policies {
		s.Policy(p.Name).Shadow = p.Shadow
	}
	return s
}

// Policy returns the counts of the policy with this name.
func (s *Summary) Policy(name string) *PolicyCounts {
	if s.byName[name] == nil {
		p := &PolicyCounts{Counts: Counts{Name: name}, Users: map[string]int{}}
		s.byName[name], s.Policies = p, append(s.Policies, p)
	}
	return s.byName[name]
}

func (s *Summary) add(f *simulation.Finding) {
	s.First, s.Last = min(s.First, f.Time), f.Time
	if f.Kind == simulation.Emitted {
		s.All.Emitted++
		return
	}
	name := f.Event.User()
	user := s.Users[name]
	if user == nil {
		user = &Counts{Name: strings.Clone(name)}
		s.Users[user.Name] = user
	}
	if f.Kind == simulation.Decision {
		s.All.Requests++
		user.Requests++
	}
	EachEffect(f, func(effect Effect, reasons []xspl.Reason) {
		s.All.Of[effect]++
		user.Of[effect]++
		s.eachPolicy(reasons, func(p *PolicyCounts, own []xspl.Reason) {
			p.Users[user.Name]++
			if p.Of[effect]++; p.Of[effect] == 1 {
				title, decision := exampleTitles[effect%WouldRefuse], f.Answer.Decision
				if effect.Shadow() {
					title, decision = "shadow "+title, xspl.Deny
				}
				p.Examples = append(p.Examples, example(title, f, decision, own))
			}
		})
	})
	if f.Answer.Decision == xspl.Indeterminate {
		s.addError(f)
	}
}

func (s *Summary) addError(f *simulation.Finding) {
	s.All.Errors++
	s.eachPolicy(f.Answer.Reasons, func(p *PolicyCounts, own []xspl.Reason) {
		if p.Errors++; f.Kind == simulation.Trouble && !p.troubled {
			p.Examples, p.troubled = append(p.Examples, example("error in a running job", f, xspl.Indeterminate, own)), true
		}
	})
}

// eachPolicy relies on one policy's reasons being next to each other.
func (s *Summary) eachPolicy(reasons []xspl.Reason, do func(*PolicyCounts, []xspl.Reason)) {
	for first, next := 0, 1; first < len(reasons); next++ {
		if next == len(reasons) || reasons[next].Policy != reasons[first].Policy {
			do(s.Policy(reasons[first].Policy), reasons[first:next])
			first = next
		}
	}
}

func example(title string, f *simulation.Finding, decision xspl.Decision, reasons []xspl.Reason) Example {
	why := pdp.Answer{Decision: decision, Reasons: reasons}.String()
	return Example{title, f.Time, f.Event.User(), subject(f.Event.Action(), f.Answer.Job), why}
}

// subject names a request or a job for people.
func subject(action, job string) string {
	switch {
	case job == "":
		return action
	case xspl.IsJobAction(action):
		return "job " + job
	default:
		return action + " of job " + job
	}
}

// Hit returns the users on whom any policy had an effect, those hit most first.
func (s *Summary) Hit() []*Counts {
	hit := slices.DeleteFunc(slices.Collect(maps.Values(s.Users)), func(c *Counts) bool { return sum(c.Of[:]) == 0 })
	slices.SortFunc(hit, func(a, b *Counts) int {
		return cmp.Or(cmp.Compare(b.Hits(), a.Hits()), cmp.Compare(b.ShadowHits(), a.ShadowHits()), cmp.Compare(a.Name, b.Name))
	})
	return hit
}

// UsersHit returns how many users were hit, and how many more only by shadow policies.
func (s *Summary) UsersHit() (hit, inShadow int) {
	for _, user := range s.Users {
		if user.Hits() > 0 {
			hit++
		} else if user.ShadowHits() > 0 {
			inShadow++
		}
	}
	return hit, inShadow
}

// Columns returns the effects worth showing: Refused, Stopped, and any other
// that one of the summaries has.
func Columns(summaries ...*Summary) (columns []Effect) {
	for effect := range Effects {
		if effect <= Stopped || slices.ContainsFunc(summaries, func(s *Summary) bool { return s.All.Of[effect] > 0 }) {
			columns = append(columns, effect)
		}
	}
	return columns
}
