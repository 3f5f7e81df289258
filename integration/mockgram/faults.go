package mockgram

import (
	"fmt"
	"time"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

const (
	wsrf, draft = "http://docs.oasis-open.org/wsrf/2004/06/wsrf-WS-", "-1.2-draft-01.xsd"

	authorizationException = "org.globus.wsrf.impl.security.authorization.exceptions.AuthorizationException"
)

var (
	lifetime     = soap.Namespace{Prefix: "rl", URI: wsrf + "ResourceLifetime" + draft}
	properties   = soap.Namespace{Prefix: "rp", URI: wsrf + "ResourceProperties" + draft}
	notification = soap.Namespace{Prefix: "wsn", URI: wsdl.SubscribeOperation.Input.Name().Space}
	resource42   = soap.Namespace{Prefix: "r", URI: "http://docs.oasis-open.org/wsrf/r-2"}
	baseFaults   = soap.Namespace{Prefix: "bf", URI: wsrf + "BaseFaults" + draft}
	axis         = soap.Namespace{Prefix: "axis", URI: "http://xml.apache.org/axis/"}
)

// fault returns a typed fault, whose faultstring GT4 leaves empty.
func (r call) fault(ns soap.Namespace, local, description string) *soap.Fault {
	detail := ns.New(local)
	baseFaults.Add(detail, "Timestamp").SetText(time.Now().UTC().Format("2006-01-02T15:04:05.000Z"))
	r.endpoint().Fill(baseFaults.Add(detail, "Originator"))
	baseFaults.Add(detail, "Description").SetText(description)
	return &soap.Fault{Code: "Server.generalException", Detail: []*etree.Element{detail}}
}

// refuse reports that a call is not permitted, and returns the caller's fault.
func (c *Container) refuse(r call, cause error) *soap.Fault {
	c.report(Event{Kind: Refused, User: r.caller, Detail: cause.Error()})
	reason := fmt.Sprintf(`%s: "%s" is not authorized to use operation: %s on this service: %v`,
		authorizationException, r.caller, soap.NameOf(r.envelope.Payload()), cause)
	trace := axis.New("stackTrace")
	trace.SetText(reason)
	return &soap.Fault{Code: "Server.userException", Reason: reason, Detail: []*etree.Element{trace}}
}
