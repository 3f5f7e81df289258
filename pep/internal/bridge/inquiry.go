package bridge

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// inquiryTimeout is longer than the PDP works on an inquiry, and shorter than
// the server waits to write its answer.
const inquiryTimeout = 28 * time.Second

func (b *Bridge) serveExplain(w http.ResponseWriter, r *http.Request, who caller.Principal) {
	q := pdp.ExplainQuery{Events: pdp.DefaultEvents}
	parameters, set, err := readInquiry(r, "events")
	if text := parameters.Get("events"); err == nil && text != "" {
		if q.Events, err = strconv.Atoi(text); err != nil {
			err = fmt.Errorf("events must be a whole number, not %q", text)
		}
	}
	if err == nil {
		q.Request, err = readEvent(r)
	}
	if err != nil {
		writeError(w, statusOfBadRequest(err), err.Error())
		return
	}
	q.Request, q.Set = b.config.Gate.NameUser(q.Request).With(xspl.FieldSource.Text(who.Name)), set
	for i, o := range set {
		if o.Field == xspl.FieldUser {
			set[i].Value = b.config.Gate.UserOf(o.Value)
		}
	}
	inquire(b, w, r, q, b.config.PDP.Explain)
}

func (b *Bridge) serveUsage(w http.ResponseWriter, r *http.Request, _ caller.Principal) {
	parameters, set, err := readInquiry(r, "user", "quick")
	q := pdp.UsageQuery{User: b.config.Gate.UserOf(parameters.Get("user")), Set: set, Quick: parameters.Has("quick")}
	switch quick := parameters.Get("quick"); {
	case err != nil:
	case q.User == "":
		err = errors.New("name the user, as in /v1/usage?user=alice")
	case quick != "":
		if q.Quick, err = strconv.ParseBool(quick); err != nil {
			err = fmt.Errorf("quick must be true or false, not %q", quick)
		}
	}
	if err != nil {
		writeError(w, http.StatusBadRequest, err.Error())
		return
	}
	inquire(b, w, r, q, b.config.PDP.Usage)
}

// readInquiry reads a query that may have these parameters once, and set often.
func readInquiry(r *http.Request, known ...string) (url.Values, []pdp.Override, error) {
	parameters, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, nil, fmt.Errorf("bad query: %w", err)
	}
	for name, values := range parameters {
		switch {
		case name == "set":
		case !slices.Contains(known, name):
			return nil, nil, fmt.Errorf("unknown query parameter %q; there are %s and set", name, strings.Join(known, ", "))
		case len(values) > 1:
			return nil, nil, fmt.Errorf("the query gives %q more than once", name)
		}
	}
	set, err := pdp.ParseOverrides(parameters["set"])
	return parameters, set, err
}

// inquire ends with its caller, unlike a decision, as it records nothing.
func inquire[Query, Findings any](b *Bridge, w http.ResponseWriter, r *http.Request, q Query, ask func(context.Context, Query) (Findings, error)) {
	if !b.open.Load() {
		writeError(w, http.StatusServiceUnavailable, b.starting().Error())
		return
	}
	defer b.load.inquiries.Add(-1)
	if b.load.inquiries.Add(1) > maxInquiries {
		writeError(w, http.StatusServiceUnavailable, errTooManyInquiries.Error())
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), inquiryTimeout)
	defer cancel()
	if findings, err := ask(ctx, q); err != nil {
		b.writeFailure(w, r, err)
	} else {
		writeJSON(w, http.StatusOK, findings)
	}
}
