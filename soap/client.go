package soap

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"time"

	"github.com/beevik/etree"
)

// Client makes calls. The zero value works, and has no time-out.
//
// It follows no redirect, so a call reaches only the address that it was given.
type Client struct {
	// HTTP is http.DefaultClient if nil.
	HTTP *http.Client
	// Header goes with every request, as for Authorization.
	Header http.Header
	// Signer signs every request, unless it is nil.
	Signer *Signer
	// VerifyReply, unless it is nil, must pass a reply before Call returns it.
	// It does not see faults, which GT4 sends unsigned: a fault is only as
	// trustworthy as the connection.
	VerifyReply func(*Envelope) error
}

// Call sends payload to a resource and returns the reply. If that is a fault,
// whatever its HTTP status, the error is a [*Fault].
func (c Client) Call(ctx context.Context, to EndpointReference, action string, payload *etree.Element) (*Envelope, error) {
	reply, err := c.exchange(ctx, to.NewRequest(action, payload), false)
	if err != nil {
		return nil, err
	}
	if c.VerifyReply != nil {
		if err := c.VerifyReply(reply); err != nil {
			return nil, fmt.Errorf("the reply of %s: %w", to.Address, err)
		}
	}
	return reply, nil
}

// Send makes a one-way call, to which any status 2xx without a fault is the
// answer. Its errors are those of [Client.Call].
func (c Client) Send(ctx context.Context, to EndpointReference, action string, payload *etree.Element) error {
	_, err := c.exchange(ctx, to.NewRequest(action, payload), true)
	return err
}

func (c Client) exchange(ctx context.Context, request *Envelope, oneWay bool) (*Envelope, error) {
	response, err := c.post(ctx, request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()

	address, status := request.addressing.To, excerpt(response.Status)
	if response.StatusCode/100 == 3 {
		return nil, fmt.Errorf("%s answered %s; redirects are not followed", address, status)
	}
	taken := oneWay && response.StatusCode/100 == 2
	body := bufio.NewReader(response.Body)
	if _, err := body.Peek(1); taken && errors.Is(err, io.EOF) {
		return nil, nil
	}
	reply, err := Read(body, ReadOptions{ContentType: response.Header.Get("Content-Type"), Understood: []Name{SecurityHeader}})
	if err != nil {
		return nil, fmt.Errorf("%s answered %s without a SOAP message: %w", address, status, err)
	}
	if related := reply.addressing.RelatesTo; related != "" && related != request.addressing.MessageID {
		return nil, fmt.Errorf("%s answered another message, %s", address, excerpt(related))
	}
	if fault := reply.Fault(); fault != nil {
		fault.HTTPStatus = response.StatusCode
		return nil, fault
	}
	if !taken && response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %s", address, status)
	}
	return reply, nil
}

func (c Client) post(ctx context.Context, message *Envelope) (*http.Response, error) {
	if c.Signer != nil {
		if err := message.Sign(*c.Signer, time.Now()); err != nil {
			return nil, err
		}
	}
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
