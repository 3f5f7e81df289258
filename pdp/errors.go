package pdp

import (
	"errors"
	"fmt"
)

// The kinds of error, for errors.Is. After ErrUnavailable the event may or may
// not have been recorded; sending it again under the same id is safe. After the
// others nothing has changed.
var (
	ErrInvalid     = errors.New("invalid")
	ErrConflict    = errors.New("conflict")
	ErrForbidden   = errors.New("forbidden")
	ErrNotFound    = errors.New("not found")
	ErrUnavailable = errors.New("the PDP is unavailable")
)

// ErrOverloaded is an ErrUnavailable after which nothing has been recorded: a
// queue was full, and the call was refused without waiting.
var ErrOverloaded = Errorf(ErrUnavailable, "overloaded")

type kindError struct {
	kind error
	text string
}

func (e kindError) Error() string { return e.text }

func (e kindError) Unwrap() error { return e.kind }

// Errorf returns an error of one of the kinds above, with this text alone.
func Errorf(kind error, format string, args ...any) error {
	return kindError{kind, fmt.Sprintf(format, args...)}
}
