package gt4

import (
	"time"

	"github.com/google/uuid"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

const issuer = "heimdall"

var simpleStatement = soap.Name{
	Space: "http://www.gridforum.org/namespaces/2003/06/ogsa-authz/saml/",
	Local: "SimpleAuthorizationDecisionStatement",
}

// status is a status code of the SAML protocol.
type status string

const (
	statusSuccess   status = "Success"
	statusRequester status = "Requester"
	statusResponder status = "Responder"
)

func (q query) response(code status) wsdl.SAMLResponse {
	// A name in Response's own namespace gets the prefix that Response
	// declares, which is the one place where GT4 looks for it.
	name := soap.Name{Space: wsdl.SAMLRequestOperation.Output.Name().Space, Local: string(code)}
	return wsdl.SAMLResponse{
		ResponseID:   newSAMLID(),
		InResponseTo: q.requestID,
		MajorVersion: 1,
		IssueInstant: time.Now().Truncate(time.Second), // GT4 cannot read fractions
		Status:       wsdl.SAMLStatus{StatusCode: wsdl.SAMLStatusCode{Value: name}},
	}
}

// refusal uses an error status instead of a Deny, because GT4 then shows the
// message to the user.
func (q query) refusal(code status, message string) wsdl.SAMLResponse {
	response := q.response(code)
	response.Status.StatusMessage = message
	return response
}

func (q query) permit() wsdl.SAMLResponse {
	// GT4 compares the name byte for byte, so it goes back untrimmed.
	subject := wsdl.SAMLSubject{NameIdentifier: q.Subject.NameIdentifier}
	if confirmation := q.Subject.SubjectConfirmation; confirmation != nil {
		subject.SubjectConfirmation = &wsdl.SAMLConfirmation{ConfirmationMethod: confirmation.ConfirmationMethod}
	}
	response := q.response(statusSuccess)
	response.Assertion = &wsdl.SAMLAssertion{MajorVersion: 1, AssertionID: newSAMLID(), Issuer: issuer, IssueInstant: response.IssueInstant}
	if q.simple {
		response.Assertion.SimpleAuthorizationDecisionStatement = &wsdl.SAMLSimpleStatement{
			Decision: wsdl.SAMLDecisionPermit, Subject: subject, InResponseTo: q.requestID,
		}
	} else {
		response.Assertion.AuthorizationDecisionStatement = &wsdl.SAMLStatement{
			Decision: wsdl.SAMLDecisionPermit, Subject: subject, Action: q.Action, Resource: q.Resource,
		}
	}
	return response
}

// newSAMLID returns an id that is also an XML name, as SAML 1.1 wants.
func newSAMLID() string { return "_" + uuid.NewString() }
