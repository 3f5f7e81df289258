package executor

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/textproto"
	"strings"

	"github.com/wneessen/go-mail"

	"github.com/heimdall-pdp/heimdall/pdp"
)

// send gives up only on the server's own word. A bad certificate or a missing
// STARTTLS can be mended, and the mail then still goes out.
func (m *Mailer) send(ctx context.Context, message *mail.Msg) (pdp.ActionStatus, string) {
	err := m.deliver(ctx, message)
	if message.IsDelivered() {
		return pdp.Done, strings.TrimSpace("accepted " + oneLine(message.ServerResponse()))
	}
	code := 0
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		code = reply.Code
	} else if failure, ok := errors.AsType[*mail.SendError](err); ok {
		code = failure.ErrorCode()
	}
	cause, _, _ := strings.Cut(oneLine(fmt.Sprint(err)), ", affected ")
	switch {
	case code/100 == 5:
		return pdp.Failed, cause
	case code == 0 && ctx.Err() != nil:
		return pdp.Retrying, "no answer in time"
	default:
		return pdp.Retrying, cause
	}
}

func (m *Mailer) deliver(ctx context.Context, message *mail.Msg) error {
	// The library heeds a context only while it dials, and leaves the
	// connection open after most errors.
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	dial := func(dialing context.Context, network, _ string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(dialing, network, m.server)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		if m.mode == ImplicitTLS {
			return tls.Client(conn, m.tls), nil
		}
		return conn, nil
	}
	policy := mail.NoTLS
	if m.mode == StartTLS {
		policy = mail.TLSMandatory
	}
	options := []mail.Option{
		mail.WithDialContextFunc(dial), mail.WithTimeout(attemptTimeout), mail.WithTLSPolicy(policy), mail.WithTLSConfig(m.tls),
		mail.WithoutNoop(), mail.WithoutRset(),
	}
	if m.user != "" { // which setUser allows only under TLS or on loopback
		options = append(options, mail.WithUsername(m.user), mail.WithPassword(m.password),
			mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlainNoEnc, mail.SMTPAuthLoginNoEnc))
	}
	client, err := mail.NewClient(m.tls.ServerName, options...)
	if err != nil {
		return err
	}
	session, err := client.DialToSMTPClientWithContext(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = client.CloseWithSMTPClient(session) }()
	return client.SendWithSMTPClient(session, message)
}
