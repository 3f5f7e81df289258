package soap

import (
	"github.com/beevik/etree"
	"github.com/google/uuid"
)

const (
	addressingURI = "http://schemas.xmlsoap.org/ws/2004/03/addressing"
	anonymous     = addressingURI + "/role/anonymous"

	// FaultAction is the action of every fault.
	FaultAction = addressingURI + "/fault"
)

var wsa = Namespace{"wsa", addressingURI}

// Addressing holds a message's WS-Addressing headers. Empty ones are left out.
type Addressing struct {
	MessageID string
	To        string
	Action    string
	From      EndpointReference
	RelatesTo string
}

// Reply returns the headers of an answer to the message that has a's.
func (a Addressing) Reply(action string) Addressing {
	return Addressing{MessageID: newMessageID(), To: anonymous, Action: action, RelatesTo: a.MessageID}
}

func newMessageID() string { return "uuid:" + uuid.NewString() }

func (a Addressing) write(e *Envelope) {
	add := func(local string) *etree.Element {
		e.root.CreateAttr("xmlns:"+wsa.Prefix, wsa.URI)
		el := wsa.Add(e.needHeader(), local)
		e.AddHeader(el)
		return el
	}
	addText := func(local, text string) {
		if text != "" {
			add(local).SetText(text)
		}
	}
	addText("MessageID", a.MessageID)
	addText("To", a.To)
	addText("Action", a.Action)
	if a.From.Address != "" {
		a.From.Fill(add("From"))
	}
	addText("RelatesTo", a.RelatesTo)
}

func readAddressing(e *Envelope) (a Addressing, err error) {
	if e.header == nil {
		return a, nil
	}
	for _, header := range []struct {
		local string
		text  *string
	}{{"MessageID", &a.MessageID}, {"To", &a.To}, {"Action", &a.Action}, {"RelatesTo", &a.RelatesTo}} {
		if *header.text, err = childURI(e.header, header.local); err != nil {
			return a, err
		}
	}
	from, err := e.Header(wsa.Name("From"))
	if from != nil {
		a.From, err = ParseEndpointReference(from)
	}
	return a, err
}

func childURI(parent *etree.Element, local string) (string, error) {
	el, err := Child(parent, wsa.Name(local))
	if el == nil {
		return "", err
	}
	text, err := Text(el)
	return Trim(text), err
}

// EndpointReference names a resource: the address of its service, and the
// properties that tell it from the service's other resources.
type EndpointReference struct {
	Address string
	// Properties go with every call, each as a header of its own.
	Properties []*etree.Element
}

// ParseEndpointReference reads an element of the type wsa:EndpointReferenceType.
func ParseEndpointReference(el *etree.Element) (EndpointReference, error) {
	address, err := childURI(el, "Address")
	if err != nil {
		return EndpointReference{}, err
	}
	if address == "" {
		return EndpointReference{}, Errorf(el, "%s is missing or empty", wsa.Name("Address"))
	}
	ref := EndpointReference{Address: address}
	properties, err := Child(el, wsa.Name("ReferenceProperties"))
	if properties != nil {
		ref.Properties = properties.ChildElements()
	}
	return ref, err
}

// Fill writes the reference into an empty element.
func (ref EndpointReference) Fill(el *etree.Element) {
	wsa.Add(el, "Address").SetText(ref.Address)
	if len(ref.Properties) == 0 {
		return
	}
	properties := wsa.Add(el, "ReferenceProperties")
	for _, property := range ref.Properties {
		properties.AddChild(Detach(property))
	}
}
