package soap

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"net/http"

	"github.com/beevik/etree"
)

// Client makes calls. The zero value works, and has no time-out.
//
// It follows no redirect, so a call reaches only the address that it was given.
// A reply may be signed; the signature is not verified.
type Client struct {
	// HTTP is http.DefaultClient if nil.
	HTTP *http.Client
	// Header goes with every request, as for Authorization.
	Header http.Header
}

// Call sends payload to a resource and returns the reply. If that is a fault,
// whatever its HTTP status, the error is a [*Fault].
func (c Client) Call(ctx context.Context, to EndpointReference, action string, payload *etree.Element) (*Envelope, error) {
	id := newMessageID()
	request := NewEnvelope(Addressing{MessageID: id, To: to.Address, Action: action, From: EndpointReference{Address: anonymous}}, payload)
	for _, property := range to.Properties {
		request.AddHeader(Detach(property))
	}
	response, err := c.post(ctx, request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()

	status := excerpt(response.Status)
	if response.StatusCode/100 == 3 {
		return nil, fmt.Errorf("%s answered %s; redirects are not followed", to.Address, status)
	}
	reply, err := Read(response.Body, ReadOptions{ContentType: response.Header.Get("Content-Type"), Understood: []Name{SecurityHeader}})
	if err != nil {
		return nil, fmt.Errorf("%s answered %s without a SOAP message: %w", to.Address, status, err)
	}
	if related := reply.addressing.RelatesTo; related != "" && related != id {
		return nil, fmt.Errorf("%s answered another message, %s", to.Address, excerpt(related))
	}
	if fault := reply.Fault(); fault != nil {
		fault.HTTPStatus = response.StatusCode
		return nil, fault
	}
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %s", to.Address, status)
	}
	return reply, nil
}

func (c Client) post(ctx context.Context, message *Envelope) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, message.addressing.To, bytes.NewReader(message.Bytes()))
	if err != nil {
		return nil, err
	}
	maps.Copy(request.Header, c.Header)
	request.Header.Set("Content-Type", contentType)
	// Set would respell the name, and old servers mind.
	request.Header["SOAPAction"] = []string{`"` + message.addressing.Action + `"`}

	client := *http.DefaultClient
	if c.HTTP != nil {
		client = *c.HTTP
	}
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return client.Do(request)
}
