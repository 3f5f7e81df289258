package replay

import (
	"cmp"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// maxUsers is how many of the users who were hit are listed.
const maxUsers = 20

// counts are those of a user, of a policy or of the whole trace.
type counts struct {
	name                                   string
	requests, refused, infractions, errors int
}

func (c *counts) hits() int { return c.refused + c.infractions }

type policyCounts struct {
	counts
	users map[*counts]bool
	// examples has the first finding of each kind, as a line.
	examples map[simulation.Kind]string
}

type summary struct {
	w           io.Writer
	all         counts
	first, last xspl.Time
	users       map[string]*counts
	policies    map[string]*policyCounts
	order       []*policyCounts
}

func newSummary(w io.Writer, trace string, program *policy.Program) *summary {
	s := &summary{w: w, all: counts{name: trace}, users: map[string]*counts{}, policies: map[string]*policyCounts{}}
	for _, p := range program.Policies {
		s.policy(p.Name)
	}
	return s
}

func (s *summary) policy(name string) *policyCounts {
	if s.policies[name] == nil {
		p := &policyCounts{counts{name: cmp.Or(name, "(none applies)")}, map[*counts]bool{}, map[simulation.Kind]string{}}
		s.policies[name], s.order = p, append(s.order, p)
	}
	return s.policies[name]
}

func (c *counts) count(f *simulation.Finding) {
	if f.Kind == simulation.Decision {
		c.requests++
	}
	if f.Answer.Decision == xspl.Indeterminate {
		c.errors++
	}
	if f.Kind == simulation.Infraction {
		c.infractions++
	} else if f.Kind == simulation.Decision && !f.Answer.Permitted {
		c.refused++
	}
}

func (s *summary) add(f *simulation.Finding) {
	if s.last = f.Time; s.all.requests == 0 {
		s.first = f.Time
	}
	name := f.Event.User()
	user := s.users[name]
	if user == nil {
		user = &counts{name: cmp.Or(name, "(no user)")}
		s.users[name] = user
	}
	s.all.count(f)
	user.count(f)
	for i, reason := range f.Answer.Reasons {
		if i > 0 && reason.Policy == f.Answer.Reasons[i-1].Policy {
			continue
		}
		p := s.policy(reason.Policy)
		p.count(f)
		if p.users[user] = true; p.examples[f.Kind] == "" {
			p.examples[f.Kind] = example(f, user)
		}
	}
}

func example(f *simulation.Finding, user *counts) string {
	what := f.Event.Action()
	if f.Answer.Job != "" {
		what = "job " + f.Answer.Job
	}
	return minute(f.Time) + ", " + shown(what) + " of user " + shown(user.name) + ":\n    " + shown(f.Answer.String())
}

func minute(t xspl.Time) string { return t.UTC().Format(time.DateOnly + " 15:04") }

// shown keeps text from a trace from acting on the terminal or on the table.
func shown(text string) string {
	if strings.IndexFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) }) >= 0 {
		return strconv.Quote(text)
	}
	return text
}

func (s *summary) finish() error {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	printer := message.NewPrinter(language.English)
	printf := func(format string, args ...any) { _, _ = printer.Fprintf(table, format, args...) }

	if s.all.requests == 0 {
		printf("%s has no requests.\n", shown(s.all.name))
	} else {
		printf("%s, from %s to %s UTC\n\n", shown(s.all.name), minute(s.first), minute(s.last))
		printf("requests\t%d\npermitted\t%d\n", s.all.requests, s.all.requests-s.all.refused)
		printf("refused\t%d (%.1f%%)\n", s.all.refused, 100*float64(s.all.refused)/float64(s.all.requests))
		printf("infractions\t%d\n", s.all.infractions)
	}
	printf("\nPOLICY\tREFUSED\tINFRACTIONS\tERRORS\tUSERS HIT\n")
	for _, p := range s.order {
		printf("%s\t%d\t%d\t%d\t%d\n", p.name, p.refused, p.infractions, p.errors, len(p.users))
	}
	s.printUsers(printf)
	s.printExamples(printf)
	_ = table.Flush() // into memory
	_, err := io.WriteString(s.w, text.String())
	return err
}

func (s *summary) printUsers(printf func(string, ...any)) {
	hit := slices.DeleteFunc(slices.Collect(maps.Values(s.users)), func(c *counts) bool { return c.hits() == 0 })
	if len(hit) == 0 {
		printf("\nNo user was refused or stopped.\n")
		return
	}
	slices.SortFunc(hit, func(a, b *counts) int { return cmp.Or(cmp.Compare(b.hits(), a.hits()), cmp.Compare(a.name, b.name)) })
	printf("\nUSER\tREQUESTS\tREFUSED\tINFRACTIONS\n")
	for _, user := range hit[:min(len(hit), maxUsers)] {
		printf("%s\t%d\t%d\t%d\n", shown(user.name), user.requests, user.refused, user.infractions)
	}
	if len(hit) > maxUsers {
		printf("and %d more; --format csv has every decision\n", len(hit)-maxUsers)
	}
	printf("\nUsers hit: %d of %d.\n", len(hit), len(s.users))
}

func (s *summary) printExamples(printf func(string, ...any)) {
	titles := map[simulation.Kind]string{simulation.Decision: "refusal", simulation.Infraction: "infraction", simulation.Trouble: "error in a running job"}
	for _, p := range s.order {
		for _, kind := range []simulation.Kind{simulation.Decision, simulation.Infraction, simulation.Trouble} {
			if line := p.examples[kind]; line != "" {
				printf("\nFirst %s by %s, %s\n", titles[kind], p.name, line)
			}
		}
	}
}
