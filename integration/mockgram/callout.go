package mockgram

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/beevik/etree"
	"github.com/google/uuid"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// Answers are judged here on the bare XML, by the rules that GT 4.0 was seen
// to apply. Sharing the server's types would hide the server's mistakes.

const (
	anonymous = "*"
	samlTime  = "2006-01-02T15:04:05Z"
)

var (
	samlp = soap.Namespace{URI: "urn:oasis:names:tc:SAML:1.0:protocol"}
	saml  = soap.Namespace{URI: "urn:oasis:names:tc:SAML:1.0:assertion"}
	ogsa  = soap.Namespace{URI: "http://www.gridforum.org/namespaces/2003/06/ogsa-authz/saml/"}

	simpleStatement = ogsa.Name("SimpleAuthorizationDecisionStatement")
	fullStatement   = saml.Name("AuthorizationDecisionStatement")
)

type authorizer struct {
	client  soap.Client
	address string
	full    bool
}

// question is one callout.
type question struct {
	id       string
	full     bool
	subject  wsdl.SAMLName
	resource string
	action   wsdl.SAMLAction
}

// authorize returns nil if Heimdall permits the operation.
func (a authorizer) authorize(ctx context.Context, caller, resource, operation string) error {
	q := newQuestion(caller, resource, operation, a.full)
	op := wsdl.SAMLRequestOperation
	answer, err := a.client.Call(ctx, soap.EndpointReference{Address: a.address}, op.Action, op.Input.Marshal(q.request()))
	if err != nil {
		return fmt.Errorf("the callout failed: %w", err)
	}
	return q.judge(answer.Payload())
}

func newQuestion(caller, resource, operation string, full bool) question {
	format := "urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName"
	if caller == anonymous {
		format = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified"
	}
	return question{
		id: uuid.NewString(), full: full, resource: resource,
		subject: wsdl.SAMLName{Text: caller, Format: format},
		action:  wsdl.SAMLAction{Text: operation, Namespace: "http://www.gridforum.org/namespaces/2003/06/ogsa-authorization/saml/action/operation"},
	}
}

func (q question) request() wsdl.SAMLRequest {
	wanted := simpleStatement
	if q.full {
		// GT4 names its SAML library's namespace here, not SAML's.
		wanted = soap.Name{Space: "http://www.opensaml.org", Local: fullStatement.Local}
	}
	return wsdl.SAMLRequest{
		RequestID: q.id, MajorVersion: 1, IssueInstant: time.Now().Truncate(time.Second),
		RespondWith: []soap.Name{wanted},
		ExtendedAuthorizationDecisionQuery: &wsdl.SAMLExtendedQuery{
			RequestSimpleDecision: new(!q.full),
			RequestSigned:         samlp.URI + ":SAMLResponse",
			SAMLQuery: wsdl.SAMLQuery{
				Resource: q.resource,
				Action:   []wsdl.SAMLAction{q.action},
				Subject: wsdl.SAMLSubject{
					NameIdentifier:      q.subject,
					SubjectConfirmation: &wsdl.SAMLConfirmation{ConfirmationMethod: []string{"urn:oasis:names:tc:SAML:1.0:am:X509-PKI"}},
				},
			},
		},
	}
}

// judge returns nil only for an answer that a real container takes as Permit.
func (q question) judge(response *etree.Element) error {
	if name := soap.NameOf(response); name != samlp.Name("Response") {
		return unacceptable("it is %s, not a SAML Response", name)
	}
	if err := errors.Join(expect(response, "InResponseTo", q.id), expect(response, "MajorVersion", "1"), checkTimes(response)); err != nil {
		return err
	}
	if err := checkStatus(response); err != nil {
		return err
	}
	statement := firstStatement(first(response, saml.Name("Assertion")))
	wanted := simpleStatement
	if q.full {
		wanted = fullStatement
	}
	if statement == nil || soap.NameOf(statement) != wanted {
		return unacceptable("its first statement is no %s", wanted.Local)
	}
	if decision := attr(statement, "Decision"); decision != "Permit" {
		return fmt.Errorf("the decision is %q", decision)
	}
	name := first(first(statement, saml.Name("Subject")), saml.Name("NameIdentifier"))
	if name == nil || name.Text() != q.subject.Text || attr(name, "Format") != q.subject.Format {
		return unacceptable("its Subject is not exactly the one asked about")
	}
	if !q.full {
		return expect(statement, "InResponseTo", q.id)
	}
	for _, action := range soap.Children(statement, saml.Name("Action")) {
		if action.Text() == q.action.Text && attr(action, "Namespace") == q.action.Namespace {
			return expect(statement, "Resource", q.resource)
		}
	}
	return unacceptable("it does not repeat the Action")
}

func checkStatus(response *etree.Element) error {
	status := first(response, samlp.Name("Status"))
	code := first(status, samlp.Name("StatusCode"))
	if code == nil {
		return unacceptable("it has no StatusCode")
	}
	prefix, local, qualified := strings.Cut(attr(code, "Value"), ":")
	if !qualified || response.SelectAttrValue("xmlns:"+prefix, "") != samlp.URI {
		return unacceptable("the StatusCode %q has no prefix that Response itself binds to the SAML protocol", attr(code, "Value"))
	}
	if local == "Success" {
		return nil
	}
	if message := first(status, samlp.Name("StatusMessage")); message != nil && message.Text() != "" {
		return errors.New(message.Text())
	}
	return fmt.Errorf("the status is %s", local)
}

// checkTimes checks every instant in el and below.
func checkTimes(el *etree.Element) error {
	required := el.Tag == "Response" || el.Tag == "Assertion"
	for _, key := range []string{"IssueInstant", "NotBefore", "NotOnOrAfter"} {
		text, present := soap.Attr(el, soap.Name{Local: key})
		if !present && (key != "IssueInstant" || !required) {
			continue
		}
		// Go would skip a fraction that the layout lacks.
		if _, err := time.Parse(samlTime, text); err != nil || len(text) != len(samlTime) {
			return unacceptable("%s of %s is %q, not of the form %s", key, el.Tag, text, samlTime)
		}
	}
	for _, child := range el.ChildElements() {
		if err := checkTimes(child); err != nil {
			return err
		}
	}
	return nil
}

func firstStatement(assertion *etree.Element) *etree.Element {
	if assertion == nil {
		return nil
	}
	for _, el := range assertion.ChildElements() {
		if strings.HasSuffix(el.Tag, "Statement") {
			return el
		}
	}
	return nil
}

// first returns nil if parent is nil or has no such child.
func first(parent *etree.Element, name soap.Name) *etree.Element {
	if parent == nil {
		return nil
	}
	if found := soap.Children(parent, name); len(found) > 0 {
		return found[0]
	}
	return nil
}

func attr(el *etree.Element, key string) string {
	value, _ := soap.Attr(el, soap.Name{Local: key})
	return value
}

func expect(el *etree.Element, key, want string) error {
	if got := attr(el, key); got != want {
		return unacceptable("%s of %s is %q, not %q", key, el.Tag, got, want)
	}
	return nil
}

func unacceptable(format string, args ...any) error {
	return fmt.Errorf("the callout's answer is unacceptable: %s", fmt.Sprintf(format, args...))
}
