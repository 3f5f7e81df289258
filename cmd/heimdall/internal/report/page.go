package report

import (
	"cmp"
	_ "embed"
	"html/template"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/replay"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/chart"
	"github.com/heimdall-pdp/heimdall/xspl"
)

var (
	//go:embed page.html
	markup string
	//go:embed page.css
	style string
)

var printer = message.NewPrinter(language.English)

var pageTemplate = template.Must(template.New("").Funcs(template.FuncMap{
	"style":  func() template.CSS { return template.CSS(style + chart.CSS) },
	"count":  count,
	"hours":  hours,
	"lines":  lines,
	"minute": replay.Minute,
	"shown":  terminal.Shown,
	"user":   replay.UserName,
	"policy": replay.PolicyName,
	"signed": func(before, after int) string { return signed(after - before) },
}).Parse(markup))

// maxRows is how many users a table lists.
const maxRows = 20

// page is what the template shows.
type page struct {
	*replay.Result
	Sources  Sources
	Empty    bool
	From, To xspl.Time
	// Figures are the headline, and Shadow that of the shadow policies.
	Figures, Shadow []figure
	Columns         []replay.Effect
	Changes         *changes
	Period          string
	Timelines       []timeline
	Users           []userRow
	MoreUsers       int
	HasHours        bool
	Quotas          []quotaSection
	MoreQuotas      int
	HasExamples     bool
}

type figure struct{ Name, Value, Note string }

type userRow struct {
	*replay.Counts
	Hours float64
	// Bar and ShadowBar are in percent of the longest.
	Bar, ShadowBar float64
}

type changes struct {
	Totals    []replay.Total
	Kinds     []replay.ChangeKind
	Users     []*replay.UserChanges
	MoreUsers int
	More      int
}

func newPage(result *replay.Result, s *survey, p *plotter, sources Sources) page {
	summary := result.Summary
	view := page{
		Result: result, Sources: sources, Empty: summary.First == xspl.Never, From: s.from, To: s.to,
		Columns: replay.Columns(summary), HasHours: s.ledger.total > 0,
		MoreQuotas: p.moreQuotas, Period: p.buckets.Period(), Timelines: p.timelines(summary),
		HasExamples: slices.ContainsFunc(summary.Policies, func(p *replay.PolicyCounts) bool { return len(p.Examples) > 0 }),
	}
	view.addFigures(s.ledger)
	view.addUsers(s.ledger)
	for _, q := range p.quotas {
		view.Quotas = append(view.Quotas, p.section(q))
	}
	if c := result.Comparison; c != nil {
		view.Changes = &changes{Totals: c.Totals(summary), More: c.Total() - len(c.First)}
		view.Changes.Users, view.Changes.MoreUsers = head(c.Users(), maxRows)
		for kind := range replay.ChangeKinds {
			if c.Of[kind] > 0 {
				view.Changes.Kinds = append(view.Changes.Kinds, kind)
			}
		}
	}
	return view
}

func (p *page) addFigures(l *ledger) {
	all, users := p.Summary.All, len(p.Summary.Users)
	hit, onlyInShadow := p.Summary.UsersHit()
	p.Figures = []figure{{"requests", count(all.Requests), count(all.Requests-all.Of[replay.Refused]) + " permitted"}}
	for _, effect := range p.Columns {
		f := figure{effect.String(), count(all.Of[effect]), effectNotes[effect%replay.WouldRefuse]}
		if effect%replay.WouldRefuse == replay.Refused {
			f.Note = percent(float64(all.Of[effect]), float64(all.Requests)) + " of requests"
		}
		if effect.Shadow() {
			p.Shadow = append(p.Shadow, f)
		} else {
			p.Figures = append(p.Figures, f)
		}
	}
	p.Figures = append(p.Figures, figure{"users hit", count(hit), "of " + count(users)})
	if all.Errors > 0 {
		p.Figures = append(p.Figures, figure{"errors", count(all.Errors), "in evaluating a policy"})
	}
	if all.Emitted > 0 {
		p.Figures = append(p.Figures, figure{"emitted", count(all.Emitted), "facts, by the policies"})
	}
	if len(p.Shadow) > 0 {
		p.Shadow = append(p.Shadow, figure{"would hit", count(onlyInShadow), "more users"})
	}
	ofAll := func(name string, part float64) figure {
		return figure{name, hours(part), percent(part, l.total) + " of " + hours(l.total)}
	}
	if p.HasHours {
		if p.Figures = append(p.Figures, ofAll("core-hours refused", l.lost.refused)); all.Of[replay.Stopped] > 0 {
			p.Figures = append(p.Figures, ofAll("core-hours cut", l.lost.cut))
		}
		if len(p.Shadow) > 0 {
			p.Shadow = append(p.Shadow, ofAll("core-hours at stake", l.shadow.refused+l.shadow.cut))
		}
	}
}

var effectNotes = [replay.WouldRefuse]string{
	replay.Stopped: "jobs destroyed", replay.Held: "jobs put on hold", replay.Demoted: "jobs given a lower priority",
	replay.Reported: "infractions that stop nothing", replay.Warned: "ahead of an infraction",
}

func (p *page) addUsers(l *ledger) {
	var users []*replay.Counts
	users, p.MoreUsers = head(p.Summary.Hit(), maxRows)
	longest := 0
	for _, user := range users {
		longest = max(longest, user.Hits()+user.ShadowHits())
	}
	for _, user := range users {
		p.Users = append(p.Users, userRow{user, l.byUser[user.Name], width(float64(user.Hits()), float64(longest)), width(float64(user.ShadowHits()), float64(longest))})
	}
}

// head returns the first n, and how many more there are.
func head[T any](all []T, n int) (first []T, more int) {
	return all[:min(len(all), n)], max(len(all)-n, 0)
}

func width(part, whole float64) float64 { return math.Round(1000*max(part, 0)/cmp.Or(whole, 1)) / 10 }

func count(n int) string { return printer.Sprintf("%d", n) }

func signed(n int) string {
	switch {
	case n > 0:
		return "+" + count(n)
	case n < 0:
		return "−" + count(-n)
	default:
		return "0"
	}
}

func hours(h float64) string {
	switch {
	case h > 0 && h < 0.05:
		return "<0.1"
	case h < 100:
		return strings.TrimSuffix(printer.Sprintf("%.1f", h), ".0")
	default:
		return printer.Sprintf("%.0f", h)
	}
}

func percent(part, whole float64) string {
	if part > 0 && part < whole/2000 {
		return "<0.1%"
	}
	return strings.TrimSuffix(printer.Sprintf("%.1f", width(part, whole)), ".0") + "%"
}

// lines returns a policy file's lines, whatever its encoding and line ends.
func lines(file pdp.File) []string {
	return strings.Split(strings.TrimRight(file.Decoded(), "\n\x1a"), "\n")
}
