package desk

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

var (
	filterNames = []string{"policy", "user", "job", "decision", "status", "id", "since", "until", "limit", "cursor"}
	statuses    = []admin.ActionStatus{
		admin.Pending, admin.ActionStatus(pdp.Retrying), admin.ActionStatus(pdp.Done),
		admin.ActionStatus(pdp.Failed), admin.ActionStatus(pdp.Unsupported), admin.Stuck,
	}
)

// ListParameters names what a list's query may have.
func ListParameters() []string { return append(slices.Clone(filterNames), "format") }

// CheckQuery returns [pdp.ErrInvalid] if a query has a parameter twice, or one
// that is not known: to skip a misspelt filter would answer another question.
func CheckQuery(query url.Values, known ...string) error {
	for _, name := range slices.Sorted(maps.Keys(query)) {
		switch {
		case len(known) == 0:
			return pdp.Errorf(pdp.ErrInvalid, "unknown query parameter %q; this route takes none", name)
		case !slices.Contains(known, name):
			return pdp.Errorf(pdp.ErrInvalid, "unknown query parameter %q; there are %s", name, strings.Join(known, ", "))
		case len(query[name]) > 1:
			return pdp.Errorf(pdp.ErrInvalid, "the query gives %q more than once", name)
		}
	}
	return nil
}

// ParseFilter reads a list's query, in which an empty parameter selects all. It
// lets format pass, and leaves the user's name as it was given.
func ParseFilter(query url.Values, now time.Time) (admin.Filter, error) {
	if err := CheckQuery(query, ListParameters()...); err != nil {
		return admin.Filter{}, err
	}
	var f admin.Filter
	for _, name := range filterNames {
		if text := query.Get(name); strings.TrimSpace(text) != "" {
			if err := setFilter(&f, name, text, now); err != nil {
				return admin.Filter{}, pdp.Errorf(pdp.ErrInvalid, "%s %v", name, err)
			}
		}
	}
	if !f.Until.IsZero() && f.Since.After(f.Until) {
		return admin.Filter{}, pdp.Errorf(pdp.ErrInvalid, "since (%s) is after until (%s)", f.Since.Format(time.RFC3339), f.Until.Format(time.RFC3339))
	}
	return f, nil
}

func setFilter(f *admin.Filter, name, text string, now time.Time) (err error) {
	switch word := strings.TrimSpace(text); name {
	case "policy":
		f.Policy = word
	case "user":
		f.User = text
	case "job":
		f.Job = text
	case "cursor":
		f.Cursor = word
	case "decision":
		f.Decision = new(xspl.Decision)
		if f.Decision.UnmarshalText([]byte(strings.ReplaceAll(strings.ToUpper(word), "-", "_"))) != nil {
			return fmt.Errorf("must be ALLOW, DENY, NOT_APPLY or INDETERMINATE, not %q", text)
		}
	case "status":
		if f.Status = admin.ActionStatus(strings.ToLower(word)); !slices.Contains(statuses, f.Status) {
			return fmt.Errorf("must be pending, retrying, done, failed, unsupported or stuck, not %q", text)
		}
	case "id":
		if f.ID, err = strconv.ParseUint(word, 10, 64); err != nil || f.ID == 0 {
			return fmt.Errorf("must be a whole number from 1, not %q", text)
		}
	case "limit":
		if f.Limit, err = strconv.Atoi(word); err != nil || f.Limit < 1 || f.Limit > admin.MaxLimit {
			return fmt.Errorf("must be from 1 to %d, not %q; follow next for more, or export with format", admin.MaxLimit, text)
		}
	case "since":
		f.Since, err = typed.Moment(word, now)
	case "until":
		f.Until, err = typed.Moment(word, now)
	}
	return err
}
