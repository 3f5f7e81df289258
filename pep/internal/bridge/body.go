package bridge

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"reflect"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/charset"
)

const maxBodyBytes = 1 << 20

var (
	errTooLarge   = errors.New("the body is larger than 1 MiB")
	errCompressed = errors.New("send the body without a Content-Encoding")
)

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

// bodyError is a fault in how a body was sent.
type bodyError struct{ error }

func (e bodyError) Unwrap() error { return e.error }

// readJSON takes an empty body for {}. It refuses a member that it does not
// know: a misspelt base would overwrite someone's work.
func readJSON[Body any](v visit) (body Body, err error) {
	var text bytes.Buffer
	if err := readBody(v.r, &text); err != nil {
		return body, bodyError{err}
	}
	if len(bytes.TrimSpace(text.Bytes())) == 0 {
		return body, nil
	}
	err = json.Unmarshal(charset.ToUTF8(text.Bytes()), &body, json.RejectUnknownMembers(true))
	switch fault, wellFormed := errors.AsType[*json.SemanticError](err); {
	case err == nil:
		return body, nil
	case !wellFormed:
		err = fmt.Errorf("the body is not JSON: %s", strings.TrimPrefix(err.Error(), "jsontext: "))
	case fault.JSONPointer == "":
		err = errors.New("the body must be a JSON object")
	case errors.Is(err, json.ErrUnknownName):
		err = fmt.Errorf("the body has the unknown member %q; /v1/openapi.json lists them", fault.JSONPointer.LastToken())
	case fault.GoType.ConvertibleTo(reflect.TypeFor[float64]()):
		err = fmt.Errorf("%s must be a whole number", fault.JSONPointer.LastToken())
	default:
		err = fmt.Errorf("%s must be a string", fault.JSONPointer.LastToken())
	}
	return body, bodyError{err}
}
