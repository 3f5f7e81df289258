package web

import (
	"fmt"
	"maps"
	"net/url"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
)

const rowsPerPage = 50

// tab is one of accounting's lists.
type tab struct {
	List  desk.List
	Label string
	Empty string
	// Own is the filter that only this list has, with its Values.
	Own    string
	Values []string
}

var tabs = []tab{
	{desk.Decisions, "Decisions", "No request has been decided yet.", "decision", []string{"ALLOW", "DENY", "NOT_APPLY", "INDETERMINATE"}},
	{desk.Infractions, "Infractions", "No re-evaluation has found an infraction.", "", nil},
	{desk.Jobs, "Open jobs", "No job is queued or running.", "", nil},
	{desk.Instances, "Instances", "No policy is re-evaluating anything now.", "", nil},
	{desk.Actions, "Actions", "No infraction has led to an action.", "status", []string{"stuck", "pending", "retrying", "failed", "unsupported", "done"}},
}

func (t tab) path() string { return "/accounting/" + string(t.List) }

type accountingPage struct {
	*visit
	Tab tab
	// Query is the filter as it was typed.
	Query  url.Values
	Filter admin.Filter
	// Policies are suggested in the filter.
	Policies []admin.Policy
	Err      error

	// One of these is the list's.
	Decisions   []admin.Decision
	Infractions []admin.Infraction
	Jobs        []admin.Job
	Instances   []admin.Instance
	Actions     actionTable
	Rows        int
	next        string
}

// actionTable has its visit, for the buttons that retry.
type actionTable struct {
	*visit
	Actions []admin.Action
}

func (s *site) readAccounting(v *visit) (accountingPage, error) {
	i := slices.IndexFunc(tabs, func(t tab) bool { return string(t.List) == v.r.PathValue("list") })
	if i < 0 {
		return accountingPage{}, pdp.Errorf(pdp.ErrNotFound, "there is no list %q", v.r.PathValue("list"))
	}
	page := accountingPage{visit: v, Tab: tabs[i], Query: v.r.Form}
	page.Filter, page.Err = desk.ParseFilter(page.Query, v.now)
	page.Filter.User = s.Gate.UserOf(page.Filter.User)
	return page, nil
}

func (s *site) showAccounting(v *visit) error {
	page, err := s.readAccounting(v)
	if err != nil {
		return err
	}
	for _, values := range page.Query {
		if slices.Equal(values, []string{""}) { // a form sends its empty fields too, and addresses get passed on
			return v.redirect(link(page.Tab.path(), page.Query))
		}
	}
	if page.Err == nil {
		page.Err = s.list(&page)
	}
	catalog, _ := admin.List.Do(v.ctx, s.PDP, admin.None{}) // the list has said so if the PDP is down
	page.Policies = catalog.Policies
	return v.render(desk.Status(page.Err), "accounting", page)
}

func (s *site) list(p *accountingPage) error {
	f := p.Filter
	if f.Limit == 0 {
		f.Limit = rowsPerPage
	}
	switch p.Tab.List {
	case desk.Decisions:
		found, err := admin.Decisions.Do(p.ctx, s.PDP, f)
		p.Decisions, p.Rows, p.next = found.Decisions, len(found.Decisions), found.Next
		return err
	case desk.Infractions:
		found, err := admin.Infractions.Do(p.ctx, s.PDP, f)
		p.Infractions, p.Rows, p.next = found.Infractions, len(found.Infractions), found.Next
		return err
	case desk.Jobs:
		found, err := admin.Jobs.Do(p.ctx, s.PDP, f)
		p.Jobs, p.Rows, p.next = found.Jobs, len(found.Jobs), found.Next
		return err
	case desk.Instances:
		found, err := admin.Instances.Do(p.ctx, s.PDP, f)
		p.Instances, p.Rows, p.next = found.Instances, len(found.Instances), found.Next
		return err
	default:
		found, err := admin.Actions.Do(p.ctx, s.PDP, f)
		p.Actions, p.Rows, p.next = actionTable{p.visit, found.Actions}, len(found.Actions), found.Next
		return err
	}
}

// without returns the query of the first page, less some filters.
func (p accountingPage) without(filters ...string) url.Values {
	query := maps.Clone(p.Query)
	for _, name := range append(filters, "cursor") {
		query.Del(name)
	}
	return query
}

// Tabs keep the filters that all lists have.
func (p accountingPage) Tabs() (all []choice) {
	for _, t := range tabs {
		all = append(all, choice{t.Label, link(t.path(), p.without("id", p.Tab.Own)), t.List == p.Tab.List})
	}
	return all
}

func (p accountingPage) Spans() []choice {
	since := p.Query.Get("since") + p.Query.Get("until")
	always := choice{"Any time", link(p.Tab.path(), p.without("since", "until")), since == ""}
	return append(spanChoices(p.Tab.path(), p.without("until"), since), always)
}

// Chosen is the value of the tab's own filter, as its Values spell it.
func (p accountingPage) Chosen() string {
	if p.Filter.Decision != nil {
		return p.Filter.Decision.String()
	}
	return string(p.Filter.Status)
}

func (p accountingPage) Filtered() bool { return len(p.without("limit")) > 0 }

// First is "" on the first page, and Next on the last.
func (p accountingPage) First() string {
	if p.Filter.Cursor == "" {
		return ""
	}
	return link(p.Tab.path(), p.without())
}

func (p accountingPage) Next() string {
	if p.next == "" {
		return ""
	}
	query := p.without()
	query.Set("cursor", p.next)
	return link(p.Tab.path(), query)
}

func (p accountingPage) Export(format desk.Format) string {
	query := p.without("limit")
	query.Set("format", string(format))
	return link(p.Tab.path()+"/export", query)
}

// Asks reports whether the filter is the paper's question: was this policy activated by this user?
func (p accountingPage) Asks() bool {
	f := p.Filter
	answered := p.Rows > 0 || p.next == ""
	return p.Tab.List == desk.Decisions && f.Policy != "" && f.User != "" && answered &&
		f.Job == "" && f.Decision == nil && f.ID == 0 && f.Cursor == ""
}

// Requests counts a job that was decided again once.
func (p accountingPage) Requests() int {
	n, tickets := 0, map[string]bool{}
	for _, d := range p.Decisions {
		if !tickets[d.Ticket] {
			n++
		}
		tickets[d.Ticket] = d.Ticket != ""
	}
	return n
}

// Unknown reports whether the filter names a policy that is not deployed, and so may be misspelt.
func (p accountingPage) Unknown() bool {
	return p.Filter.Policy != "" && !slices.ContainsFunc(p.Policies, func(known admin.Policy) bool { return known.Name == p.Filter.Policy })
}

func (s *site) export(v *visit) error {
	page, err := s.readAccounting(v)
	if err != nil {
		return err
	}
	if page.Err != nil {
		return page.Err
	}
	return s.Desk.ServeExport(v.w, v.r, page.Tab.List, desk.Format(page.Query.Get("format")), page.Filter)
}

func (s *site) retry(v *visit) error {
	id, err := v.number("id")
	if err != nil {
		return err
	}
	if _, err := s.Desk.Retry(v.ctx, v.who, id); err != nil {
		return err
	}
	return v.done(fmt.Sprintf("Action %d is in the outbox again.", id), v.r.PostForm.Get("next"))
}
