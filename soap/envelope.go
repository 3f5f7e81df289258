package soap

import (
	"bytes"
	"fmt"
	"io"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"sync"

	"github.com/beevik/etree"
)

const (
	contentType = "text/xml; charset=utf-8"
	nextActor   = "http://schemas.xmlsoap.org/soap/actor/next"
)

var env = Namespace{"soapenv", "http://schemas.xmlsoap.org/soap/envelope/"}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func borrowBuffer() *bytes.Buffer {
	b := buffers.Get().(*bytes.Buffer)
	b.Reset()
	return b
}

// Envelope is a message whose Body holds exactly one element, its payload.
type Envelope struct {
	root, body, payload *etree.Element
	header              *etree.Element // nil if there is none
	addressing          Addressing
	signed              []*etree.Element // nil unless a signature was verified
}

// NewEnvelope returns a message, which takes payload over. With the zero
// Addressing it has no Header.
func NewEnvelope(addressing Addressing, payload *etree.Element) *Envelope {
	e := &Envelope{root: env.New("Envelope"), payload: payload, addressing: addressing}
	e.body = env.Add(e.root, "Body")
	e.body.AddChild(payload)
	addressing.write(e)
	return e
}

// ReadOptions says how to read a message.
type ReadOptions struct {
	// ContentType is the HTTP header, whose charset counts if the document
	// does not tell its own.
	ContentType string
	// Understood are the headers that the caller deals with, beside those of
	// WS-Addressing. Any other that is marked mustUnderstand is refused.
	Understood []Name
}

// Read reads one message. [FaultFor] turns its errors into the faults that
// SOAP prescribes.
func Read(r io.Reader, options ReadOptions) (*Envelope, error) {
	data := borrowBuffer()
	defer buffers.Put(data)
	if _, err := data.ReadFrom(io.LimitReader(r, maxBytes+1)); err != nil {
		return nil, malformed("the message could not be read: %v", err)
	}
	_, parameters, _ := mime.ParseMediaType(options.ContentType) // a bad type just names no charset
	root, err := parse(data.Bytes(), parameters["charset"])
	if err != nil {
		return nil, err
	}
	e, err := split(root)
	if err != nil {
		return nil, err
	}
	if err := e.checkUnderstood(options.Understood); err != nil {
		return nil, err
	}
	if e.addressing, err = readAddressing(e); err != nil {
		return nil, err
	}
	return e, nil
}

func split(root *etree.Element) (*Envelope, error) {
	switch name := NameOf(root); {
	case name.Local != "Envelope":
		return nil, malformed("the root element is %s, not a SOAP Envelope", name)
	case name.Space != env.URI:
		return nil, &messageError{CodeVersionMismatch, fmt.Sprintf("the Envelope's namespace is %q; only SOAP 1.1 is spoken here (%s)", name.Space, env.URI)}
	}
	header, err := Child(root, env.Name("Header"))
	if err != nil {
		return nil, err
	}
	body, err := Child(root, env.Name("Body"))
	if err != nil {
		return nil, err
	}
	for _, el := range root.ChildElements() {
		if el != header && el != body {
			return nil, Errorf(root, "%s is neither the SOAP Header nor the SOAP Body", NameOf(el))
		}
	}
	switch {
	case body == nil:
		return nil, Errorf(root, "Body is missing")
	case header != nil && header.Index() > body.Index():
		return nil, Errorf(root, "Header must come before Body")
	}
	entries := body.ChildElements()
	if len(entries) != 1 {
		return nil, Errorf(body, "one element is expected, not %d", len(entries))
	}
	return &Envelope{root: root, header: header, body: body, payload: entries[0]}, nil
}

func (e *Envelope) checkUnderstood(understood []Name) error {
	if e.header == nil {
		return nil
	}
	for _, el := range e.header.ChildElements() {
		if forAnotherActor(el) {
			continue
		}
		name := NameOf(el)
		switch must, _ := Attr(el, env.Name("mustUnderstand")); Trim(must) {
		case "", "0", "false":
		case "1", "true":
			if !isAddressing(name) && !slices.Contains(understood, name) {
				return &messageError{CodeMustUnderstand, fmt.Sprintf("%s: the header %s must be understood, and is not", path(el), name)}
			}
		default:
			return Errorf(el, "mustUnderstand is %q, and must be 0 or 1", must)
		}
	}
	return nil
}

func forAnotherActor(header *etree.Element) bool {
	actor, _ := Attr(header, env.Name("actor"))
	return actor != "" && Trim(actor) != nextActor
}

// Payload returns the one element in the Body.
func (e *Envelope) Payload() *etree.Element { return e.payload }

// Addressing returns the message's WS-Addressing headers.
func (e *Envelope) Addressing() Addressing { return e.addressing }

// Header returns the header of this name, or nil. Two of them are an error,
// and so is one that a verified signature does not cover.
func (e *Envelope) Header(name Name) (*etree.Element, error) {
	if e.header == nil {
		return nil, nil
	}
	el, err := Child(e.header, name)
	if el != nil && e.signed != nil && name != SecurityHeader && !slices.Contains(e.signed, el) {
		return nil, unsignedHeader(el)
	}
	return el, err
}

// AddHeader appends a header, marked as GT4 marks its own, and takes it over.
func (e *Envelope) AddHeader(el *etree.Element) {
	e.needHeader().AddChild(el)
	if _, marked := Attr(el, env.Name("mustUnderstand")); !marked {
		setAttr(el, env.Name("mustUnderstand"), "0")
	}
}

func (e *Envelope) needHeader() *etree.Element {
	if e.header == nil {
		e.header = env.Add(e.root, "Header")
		e.root.InsertChildAt(0, e.header)
	}
	return e.header
}

// Bytes returns the message in UTF-8. A character that XML cannot hold
// becomes U+FFFD; all others are read back as they are.
func (e *Envelope) Bytes() []byte {
	b := borrowBuffer()
	defer buffers.Put(b)
	return bytes.Clone(e.write(b))
}

func (e *Envelope) write(b *bytes.Buffer) []byte {
	// Only the canonical forms escape CR, and tabs and newlines in attributes.
	e.root.WriteTo(b, &etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true})
	return b.Bytes()
}

// Respond sends the message as an HTTP response. SOAP asks for status 500
// with a fault.
func (e *Envelope) Respond(w http.ResponseWriter, httpStatus int) {
	b := borrowBuffer()
	defer buffers.Put(b)
	data := e.write(b)
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(data)))
	w.WriteHeader(httpStatus)
	_, _ = w.Write(data) // fails only if the caller has gone
}
