package replay

import (
	"cmp"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// maxListed is how many users, or changes, the text lists.
const maxListed = 20

// Minute returns a time as summaries give it.
func Minute(t xspl.Time) string { return t.UTC().Format(time.DateOnly + " 15:04") }

// UserName returns what people are shown for a user.
func UserName(name string) string { return cmp.Or(terminal.Shown(name), "(no user)") }

// PolicyName returns what people are shown for a policy.
func PolicyName(name string) string { return cmp.Or(name, "(none applies)") }

// page lays out text whose cells end in tabs.
type page struct {
	table   *tabwriter.Writer
	printer *message.Printer
}

func (p page) printf(format string, args ...any) { _, _ = p.printer.Fprintf(p.table, format, args...) }

func writeText(w io.Writer, r *Result) error {
	var text strings.Builder
	p := page{tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0), message.NewPrinter(language.English)}
	if s := r.Summary; s.First == xspl.Never {
		p.printf("%s has no requests.\n", terminal.Shown(r.Trace))
	} else {
		p.printf("%s, from %s to %s UTC\n", terminal.Shown(r.Trace), Minute(s.First), Minute(s.Last))
	}
	if r.Comparison != nil {
		p.comparison(r.Comparison, r.Summary)
	} else {
		p.totals(r.Summary)
		p.policies(r.Summary)
		p.users(r.Summary)
		p.examples(r.Summary)
	}
	_ = p.table.Flush() // into memory
	_, err := io.WriteString(w, text.String())
	return err
}

func (p page) totals(s *Summary) {
	if s.First == xspl.Never {
		return
	}
	p.printf("\nrequests\t%d\npermitted\t%d\n", s.All.Requests, s.All.Requests-s.All.Of[Refused])
	for _, effect := range Columns(s) {
		p.printf("%s\t%d", effect, s.All.Of[effect])
		if effect%WouldRefuse == Refused && s.All.Requests > 0 {
			p.printf(" (%.1f%%)", 100*float64(s.All.Of[effect])/float64(s.All.Requests))
		}
		p.printf("\n")
	}
	if s.All.Emitted > 0 {
		p.printf("emitted\t%d\n", s.All.Emitted)
	}
}

func (p page) headings(columns []Effect) {
	for _, effect := range columns {
		p.printf("\t%s", strings.ToUpper(effect.String()))
	}
}

func (p page) cells(columns []Effect, c *Counts) {
	for _, effect := range columns {
		p.printf("\t%d", c.Of[effect])
	}
}

func (p page) policies(s *Summary) {
	columns := Columns(s)
	p.printf("\nPOLICY")
	p.headings(columns)
	p.printf("\tERRORS\tUSERS HIT\n")
	for _, policy := range s.Policies {
		if p.printf("%s", PolicyName(policy.Name)); policy.Shadow {
			p.printf(" (shadow)")
		}
		p.cells(columns, &policy.Counts)
		p.printf("\t%d\t%d\n", policy.Errors, len(policy.Users))
	}
}

func (p page) users(s *Summary) {
	users, columns := s.Hit(), Columns(s)
	if len(users) == 0 {
		p.printf("\nNo user was refused or stopped.\n")
		return
	}
	p.printf("\nUSER\tREQUESTS")
	p.headings(columns)
	for _, user := range users[:min(len(users), maxListed)] {
		p.printf("\n%s\t%d", UserName(user.Name), user.Requests)
		p.cells(columns, user)
	}
	if len(users) > maxListed {
		p.printf("\nand %d more; --format csv has every decision", len(users)-maxListed)
	}
	hit, inShadow := s.UsersHit()
	if p.printf("\n\nUsers hit: %d of %d", hit, len(s.Users)); inShadow > 0 {
		p.printf("; shadow policies would have hit %d more", inShadow)
	}
	p.printf(".\n")
}

func (p page) examples(s *Summary) {
	for _, policy := range s.Policies {
		for _, e := range policy.Examples {
			p.printf("\nFirst %s by %s, %s, %s of user %s:\n    %s\n",
				e.Title, PolicyName(policy.Name), Minute(e.Time), terminal.Shown(e.What), UserName(e.User), terminal.Shown(e.Why))
		}
	}
}

func (p page) comparison(c *Comparison, now *Summary) {
	p.printf("\n\tOLD\tNEW\n")
	for _, total := range c.Totals(now) {
		p.printf("%s\t%d\t%d\n", total.Name, total.Old, total.New)
	}
	if c.Total() == 0 {
		p.printf("\nNo decision changes.\n")
		return
	}
	p.printf("\nCHANGE\tCOUNT\n")
	for kind := range ChangeKinds {
		if c.Of[kind] > 0 {
			p.printf("%s\t%d\n", kind, c.Of[kind])
		}
	}
	p.printf("\nUsers affected: %d.\n", len(c.users))
	for _, change := range c.First[:min(len(c.First), maxListed)] {
		p.printf("\n%s, %s of user %s: %s\n", Minute(change.Time), terminal.Shown(change.What()), UserName(change.User), change.Kind)
		p.printf("    old: %s\n    new: %s\n", terminal.Shown(change.Old.String()), terminal.Shown(change.New.String()))
	}
	if c.Total() > maxListed {
		p.printf("\nand %d more; --format csv has every change\n", c.Total()-maxListed)
	}
}
