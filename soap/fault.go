package soap

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/beevik/etree"
)

// Code is a faultcode of SOAP's own namespace. It may be refined after a dot,
// as in Server.userException.
type Code string

// The codes of SOAP 1.1. Only a Server fault may pass if the same request is made again.
const (
	CodeClient          Code = "Client"
	CodeServer          Code = "Server"
	CodeMustUnderstand  Code = "MustUnderstand"
	CodeVersionMismatch Code = "VersionMismatch"
)

// Fault is a SOAP fault.
type Fault struct {
	// Code is written {namespace}local if it is not one of SOAP's.
	Code Code
	// Reason is the faultstring. GT4 leaves it empty in a typed fault.
	Reason string
	Detail []*etree.Element
	// HTTPStatus is the status with which a [Client] received the fault.
	HTTPStatus int
}

// Type returns the name of the first detail, which tells typed faults apart.
func (f *Fault) Type() Name {
	if len(f.Detail) == 0 {
		return Name{}
	}
	return NameOf(f.Detail[0])
}

// Error returns the fault on one line that is safe to print.
func (f *Fault) Error() string {
	if Trim(f.Reason) != "" || len(f.Detail) == 0 {
		return excerpt(fmt.Sprintf("%s fault: %s", f.Code, f.Reason))
	}
	text := f.Type().Local
	for _, el := range f.Detail[0].ChildElements() {
		// Each draft of WS-BaseFaults has a namespace of its own.
		if el.Tag == "Description" {
			text += ": " + el.Text()
		}
	}
	return excerpt(text)
}

// Element returns the fault as a payload.
func (f *Fault) Element() *etree.Element {
	el := env.New("Fault")
	name := env.Name(string(f.Code))
	if space, local, foreign := strings.Cut(name.Local, "}"); foreign {
		name = Name{strings.TrimPrefix(space, "{"), local}
	}
	code := el.CreateElement("faultcode")
	code.SetText(FormatName(code, name))
	el.CreateElement("faultstring").SetText(f.Reason)
	if len(f.Detail) > 0 {
		detail := el.CreateElement("detail")
		for _, entry := range f.Detail {
			detail.AddChild(Detach(entry))
		}
	}
	return el
}

// Fault returns the fault that the message carries, or nil.
func (e *Envelope) Fault() *Fault {
	if NameOf(e.payload) != env.Name("Fault") {
		return nil
	}
	f := new(Fault)
	// A fault is an error whatever it lacks, so this reads what there is.
	for _, el := range e.payload.ChildElements() {
		switch el.Tag {
		case "faultcode":
			f.Code = readCode(el)
		case "faultstring":
			f.Reason = el.Text()
		case "detail":
			f.Detail = el.ChildElements()
		}
	}
	return f
}

func readCode(el *etree.Element) Code {
	switch name, err := ParseName(el, el.Text()); {
	case err != nil:
		return Code(Trim(el.Text()))
	case name.Space == env.URI:
		return Code(name.Local)
	default:
		return Code(name.String())
	}
}

// messageError is what is wrong with a message that we read. It is not a
// Fault, so that a client never takes an unreadable reply for the server's word.
type messageError struct {
	code Code
	text string
}

func (e *messageError) Error() string { return excerpt(e.text) }

func malformed(format string, args ...any) error {
	return &messageError{CodeClient, fmt.Sprintf(format, args...)}
}

// Errorf returns an error that blames the sender of a message for what is at el.
func Errorf(el *etree.Element, format string, args ...any) error {
	return malformed("%s: %s", path(el), fmt.Sprintf(format, args...))
}

// FaultFor returns the fault that answers err: a Server fault, unless err is
// a fault already, or comes from reading a message or from [Errorf].
func FaultFor(err error) *Fault {
	if fault, ok := errors.AsType[*Fault](err); ok {
		return fault
	}
	code := CodeServer
	if bad, ok := errors.AsType[*messageError](err); ok {
		code = bad.code
	}
	return &Fault{Code: code, Reason: err.Error()}
}

func path(el *etree.Element) string {
	if el == nil {
		return ""
	}
	return path(el.Parent()) + "/" + el.Tag
}

// excerpt makes a peer's text fit for a log or a terminal.
func excerpt(text string) string {
	const limit = 2000
	runes := []rune(strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsGraphic(r) }), " "))
	if len(runes) > limit {
		return string(runes[:limit]) + "…"
	}
	return string(runes)
}
