package xacml

import (
	"crypto/rand"
	"errors"
	"net/http"
	"regexp"
	"time"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/soap"
)

// ARC finds our answer by these prefixes, not by their namespaces.
var (
	samlp = soap.Namespace{Prefix: "saml2p", URI: "urn:oasis:names:tc:SAML:2.0:protocol"}
	saml  = soap.Namespace{Prefix: "saml2", URI: "urn:oasis:names:tc:SAML:2.0:assertion"}
)

// profiles has, for the namespace of each version's query, that of its statement.
var profiles = map[string]string{
	oasis + "2.0:profile:saml2.0:v2:schema:protocol":       oasis + "2.0:profile:saml2.0:v2:schema:assertion",
	oasis + "3.0:profile:saml2.0:v2:schema:protocol:wd-14": oasis + "3.0:profile:saml2.0:v2:schema:assertion:wd-14",
	"urn:oasis:xacml:2.0:saml:protocol:schema:os":          "urn:oasis:xacml:2.0:saml:assertion:schema:os",
}

const (
	issuer     = "urn:heimdall"
	samlStatus = "urn:oasis:names:tc:SAML:2.0:status:"
)

var ncName = regexp.MustCompile(`^[\pL_][\pL\pN_.-]*$`)

// ServeSOAP answers an XACMLAuthzDecisionQuery, or a bare Request in an envelope.
//
// ARC neither signs its queries nor sends a token, and gives an empty
// SOAPAction: its route must know it by a TLS certificate or by its address.
func ServeSOAP(call exchange.SOAP, mapping attributes.Mapping) {
	var reply *etree.Element
	payload, httpStatus := call.Request.Payload(), http.StatusOK
	switch name := soap.NameOf(payload); {
	case isRequest(payload):
		r, err := readXML(payload)
		reply = responseXML(versionOf(payload), decide(call.Context, call.Call, mapping, r, err))
	case name.Local == "XACMLAuthzDecisionQuery" && profiles[name.Space] != "":
		reply = answerQuery(call, mapping, payload)
	default:
		reply = soap.FaultFor(soap.Errorf(payload, "expected an XACMLAuthzDecisionQuery, not %s", name)).Element()
		httpStatus = http.StatusInternalServerError
	}
	var addressing soap.Addressing
	switch asked := call.Request.Addressing(); {
	case asked.Action == "":
	case httpStatus == http.StatusOK:
		addressing = asked.Reply(asked.Action + "Response")
	default:
		addressing = asked.Reply(soap.FaultAction)
	}
	call.Respond(soap.NewEnvelope(addressing, reply), httpStatus)
}

func answerQuery(call exchange.SOAP, mapping attributes.Mapping, query *etree.Element) *etree.Element {
	now := time.Now()
	response := stamp(samlp.New("Response"), now)
	// ARC's ids may begin with a digit, which the schema forbids here. It does not look for them.
	if id := optional(query, "ID"); ncName.MatchString(id) {
		response.CreateAttr("InResponseTo", id)
	}
	status := samlp.Add(response, "Status")
	code := samlp.Add(status, "StatusCode")
	context, err := requestIn(query)
	if err != nil {
		code.CreateAttr("Value", samlStatus+"Requester")
		samlp.Add(status, "StatusMessage").SetText(err.Error())
		return response
	}
	code.CreateAttr("Value", samlStatus+"Success")

	assertion := stamp(saml.New("Assertion"), now)
	response.AddChild(assertion)
	saml.Add(assertion, "Issuer").SetText(issuer)
	statement := saml.Add(assertion, "Statement")
	statement.CreateAttr("xmlns:xacml-saml", profiles[soap.NameOf(query).Space])
	statement.CreateAttr("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
	statement.CreateAttr("xsi:type", "xacml-saml:XACMLAuthzDecisionStatementType")

	r, err := readXML(context)
	statement.AddChild(responseXML(versionOf(context), decide(call.Context, call.Call, mapping, r, err)))
	if wanted, _ := parseBool(optional(query, "ReturnContext")); wanted.True() && len(r.groups) > 0 {
		statement.AddChild(contextXML(versionOf(context), r))
	}
	return response
}

// stamp gives el the attributes that every SAML message and assertion has.
func stamp(el *etree.Element, now time.Time) *etree.Element {
	el.CreateAttr("ID", "_"+rand.Text())
	el.CreateAttr("Version", "2.0")
	el.CreateAttr("IssueInstant", now.UTC().Format(time.RFC3339))
	return el
}

func requestIn(query *etree.Element) (*etree.Element, error) {
	var requests []*etree.Element
	for _, child := range query.ChildElements() {
		switch child.Tag {
		case "Request":
			requests = append(requests, child)
		case "Policy", "PolicySet", "ReferencedPolicies":
			return nil, errors.New("the query brings XACML policies, and only the deployed xSPL policies decide here")
		}
	}
	if len(requests) != 1 {
		return nil, errors.New("the query must hold exactly one Request")
	}
	return requests[0], nil
}
