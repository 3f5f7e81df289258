package bridge

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/charset"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// unanswered is the body of a 503. It reads as a refusal to a client that
// does not look at the status.
type unanswered struct {
	Error string `json:"error"`
	pdp.Answer
}

func (b *Bridge) serveEvent(w http.ResponseWriter, r *http.Request, who caller.Principal) {
	b.answer(w, r, who, pdp.Input{})
}

func (b *Bridge) serveCheck(w http.ResponseWriter, r *http.Request, who caller.Principal) {
	b.answer(w, r, who, pdp.Input{DryRun: true})
}

func (b *Bridge) answer(w http.ResponseWriter, r *http.Request, who caller.Principal, in pdp.Input) {
	err := readQuery(r.URL.RawQuery, &in)
	if err == nil {
		in.Event, err = readEvent(r)
	}
	if errors.Is(err, pdp.ErrOverloaded) {
		writeJSON(w, http.StatusServiceUnavailable, unanswered{err.Error(), undecided(err)})
		return
	} else if err != nil {
		writeError(w, statusOfBadRequest(err), err.Error())
		return
	}
	switch answer, err := b.decide(who, in); {
	case err == nil:
		writeJSON(w, http.StatusOK, answer)
	case errors.Is(err, pdp.ErrInvalid):
		writeError(w, http.StatusBadRequest, err.Error())
	case errors.Is(err, pdp.ErrForbidden):
		writeError(w, http.StatusForbidden, err.Error())
	case errors.Is(err, pdp.ErrConflict):
		writeError(w, http.StatusConflict, err.Error())
	default:
		writeJSON(w, http.StatusServiceUnavailable, unanswered{err.Error(), answer})
	}
}

// readQuery refuses what it does not know: a misspelt ticket would count a job twice.
func readQuery(query string, in *pdp.Input) error {
	if query == "" {
		return nil
	}
	parameters, err := url.ParseQuery(query)
	if err != nil {
		return fmt.Errorf("bad query: %w", err)
	}
	for name, values := range parameters {
		switch value := values[0]; {
		case len(values) > 1:
			return fmt.Errorf("the query gives %q more than once", name)
		case name == "explain" && value == "":
			in.Explain = true
		case name == "explain":
			if in.Explain, err = strconv.ParseBool(value); err != nil {
				return fmt.Errorf("explain must be true or false, not %q", value)
			}
		case name == "ticket" && in.DryRun:
			return errors.New("a check binds no ticket; send the event to /v1/events")
		case name == "ticket":
			in.Ticket = value
		default:
			return fmt.Errorf("unknown query parameter %q; there are explain and ticket", name)
		}
	}
	return nil
}

func readEvent(r *http.Request) (xspl.Event, error) {
	body := borrow()
	defer giveBack(body)
	if err := readBody(r, body); err != nil {
		return xspl.Event{}, err
	}
	if len(bytes.TrimSpace(body.Bytes())) == 0 {
		return xspl.Event{}, errors.New("the body is empty; send one event as a JSON object")
	}
	return xspl.ParseEvent(charset.ToUTF8(body.Bytes()))
}
