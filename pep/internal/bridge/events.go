package bridge

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/charset"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const maxBodyBytes = 1 << 20

var (
	errTooLarge   = errors.New("the body is larger than 1 MiB")
	errCompressed = errors.New("send the body without a Content-Encoding")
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

func statusOfBadRequest(err error) int {
	switch {
	case errors.Is(err, errTooLarge):
		return http.StatusRequestEntityTooLarge
	case errors.Is(err, errCompressed), errors.Is(err, errNotJSON):
		return http.StatusUnsupportedMediaType
	case errors.Is(err, os.ErrDeadlineExceeded):
		return http.StatusRequestTimeout
	case errors.Is(err, pdp.ErrOverloaded):
		return http.StatusServiceUnavailable
	default:
		return http.StatusBadRequest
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

func readBody(r *http.Request, body *bytes.Buffer) error {
	if r.ContentLength > maxBodyBytes {
		return errTooLarge
	}
	if coding := r.Header["Content-Encoding"]; len(coding) > 0 && isCompression(coding[0]) {
		return errCompressed
	}
	var from io.Reader = r.Body
	if r.ContentLength < 0 { // the server itself holds a body to its stated length
		from = io.LimitReader(r.Body, maxBodyBytes+1)
	}
	if _, err := body.ReadFrom(from); errors.Is(err, pdp.ErrOverloaded) {
		return err
	} else if err != nil {
		return fmt.Errorf("read the body: %w", err)
	}
	if body.Len() > maxBodyBytes {
		return errTooLarge
	}
	return nil
}

// isCompression lets a character set pass, which some clients name as their Content-Encoding.
func isCompression(coding string) bool {
	coding = strings.ToLower(coding)
	return coding != "" && coding != "identity" && !strings.HasPrefix(coding, "utf")
}
