package soap

import (
	"slices"

	"github.com/beevik/etree"
	"github.com/google/uuid"
)

const (
	addressing2004URI = "http://schemas.xmlsoap.org/ws/2004/03/addressing"
	addressing2005URI = "http://www.w3.org/2005/08/addressing"

	// FaultAction is the action of every fault. [Addressing.Reply] respells it
	// for WS-Addressing 2005/08.
	FaultAction = addressing2004URI + "/fault"
)

// AddressingVersion is a version of WS-Addressing.
type AddressingVersion int

// The versions of WS-Addressing.
const (
	Addressing2004 AddressingVersion = iota // 2004/03, as in GT 4.0
	Addressing2005                          // 2005/08, as in GT 4.2
)

// dialect holds what differs between the versions.
type dialect struct {
	wsa                    Namespace
	anonymous, faultAction string
	properties             string // the element around a reference's properties
}

func (v AddressingVersion) dialect() dialect {
	if v == Addressing2005 {
		return dialect{Namespace{"wsa", addressing2005URI}, addressing2005URI + "/anonymous", addressing2005URI + "/soap/fault", "ReferenceParameters"}
	}
	return dialect{Namespace{"wsa", addressing2004URI}, addressing2004URI + "/role/anonymous", FaultAction, "ReferenceProperties"}
}

func isAddressing(name Name) bool {
	return name.Space == addressing2004URI || name.Space == addressing2005URI
}

// versionIn returns the version of WS-Addressing that parent's children use.
func versionIn(parent *etree.Element) (AddressingVersion, error) {
	children := parent.ChildElements()
	uses := func(uri string) bool {
		return slices.ContainsFunc(children, func(el *etree.Element) bool { return NameOf(el).Space == uri })
	}
	switch {
	case !uses(addressing2005URI):
		return Addressing2004, nil
	case uses(addressing2004URI):
		return 0, Errorf(parent, "WS-Addressing 2004/03 and 2005/08 are mixed; use one")
	default:
		return Addressing2005, nil
	}
}

// Addressing holds a message's WS-Addressing headers. Empty ones are left out.
type Addressing struct {
	Version   AddressingVersion
	MessageID string
	To        string
	Action    string
	From      EndpointReference
	RelatesTo string
}

// Reply returns the headers of an answer to the message that has a's.
func (a Addressing) Reply(action string) Addressing {
	d := a.Version.dialect()
	if action == FaultAction {
		action = d.faultAction
	}
	return Addressing{Version: a.Version, MessageID: newMessageID(), To: d.anonymous, Action: action, RelatesTo: a.MessageID}
}

func newMessageID() string { return "uuid:" + uuid.NewString() }

func (a Addressing) write(e *Envelope) {
	wsa := a.Version.dialect().wsa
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
		a.From.Version = a.Version
		a.From.Fill(add("From"))
	}
	addText("RelatesTo", a.RelatesTo)
}

func readAddressing(e *Envelope) (a Addressing, err error) {
	if e.header == nil {
		return a, nil
	}
	if a.Version, err = versionIn(e.header); err != nil {
		return a, err
	}
	wsa := a.Version.dialect().wsa
	for _, header := range []struct {
		local string
		text  *string
	}{{"MessageID", &a.MessageID}, {"To", &a.To}, {"Action", &a.Action}, {"RelatesTo", &a.RelatesTo}} {
		if *header.text, err = childText(e.header, wsa.Name(header.local)); err != nil {
			return a, err
		}
	}
	from, err := e.Header(wsa.Name("From"))
	if from != nil {
		a.From, err = ParseEndpointReference(from)
	}
	return a, err
}

// childText returns the trimmed text of a child, or "" if there is none.
func childText(parent *etree.Element, name Name) (string, error) {
	el, err := Child(parent, name)
	if el == nil {
		return "", err
	}
	text, err := Text(el)
	return Trim(text), err
}

// EndpointReference names a resource: the address of its service, and the
// properties that tell it from the service's other resources.
type EndpointReference struct {
	// Version is the one in which the reference is written, and called.
	Version AddressingVersion
	Address string
	// Properties go with every call, each as a header of its own. In 2005/08
	// they are the ReferenceParameters.
	Properties []*etree.Element
}

// ParseEndpointReference reads an element of the type wsa:EndpointReferenceType,
// in either version.
func ParseEndpointReference(el *etree.Element) (EndpointReference, error) {
	version, err := versionIn(el)
	if err != nil {
		return EndpointReference{}, err
	}
	d := version.dialect()
	address, err := childText(el, d.wsa.Name("Address"))
	if err != nil {
		return EndpointReference{}, err
	}
	if address == "" {
		return EndpointReference{}, Errorf(el, "%s is missing or empty", d.wsa.Name("Address"))
	}
	ref := EndpointReference{Version: version, Address: address}
	properties, err := Child(el, d.wsa.Name(d.properties))
	if properties != nil {
		ref.Properties = properties.ChildElements()
	}
	return ref, err
}

// Fill writes the reference into an empty element.
func (ref EndpointReference) Fill(el *etree.Element) {
	d := ref.Version.dialect()
	d.wsa.Add(el, "Address").SetText(ref.Address)
	if len(ref.Properties) == 0 {
		return
	}
	properties := d.wsa.Add(el, d.properties)
	for _, property := range ref.Properties {
		properties.AddChild(Detach(property))
	}
}

var isReferenceParameter = Name{addressing2005URI, "IsReferenceParameter"}

// NewRequest returns a message to the resource, with a new MessageID. It takes
// payload over.
func (ref EndpointReference) NewRequest(action string, payload *etree.Element) *Envelope {
	from := EndpointReference{Version: ref.Version, Address: ref.Version.dialect().anonymous}
	request := NewEnvelope(Addressing{Version: ref.Version, MessageID: newMessageID(), To: ref.Address, Action: action, From: from}, payload)
	for _, property := range ref.Properties {
		header := Detach(property)
		request.AddHeader(header)
		if ref.Version == Addressing2005 {
			setAttr(header, isReferenceParameter, "true")
		}
	}
	return request
}
