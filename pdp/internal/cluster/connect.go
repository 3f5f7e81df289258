package cluster

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/heimdall-pdp/heimdall/pdp"
)

const (
	// callTimeout is for one call to JetStream, which does not answer at all
	// while its servers elect a leader.
	callTimeout = time.Second
	// setUpTimeout is for the calls that make or change a stream.
	setUpTimeout = 5 * time.Second
)

// bus is the connection to NATS, with a domain's names.
type bus struct {
	config pdp.NATS
	conn   *nats.Conn
	js     jetstream.JetStream
}

// connect does not wait for a server, unless once is set.
func connect(config pdp.NATS, name string, once bool, log *slog.Logger) (*bus, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	options := []nats.Option{
		nats.Name("heimdall " + name), nats.RetryOnFailedConnect(!once), nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(250 * time.Millisecond), nats.ReconnectJitter(100*time.Millisecond, 100*time.Millisecond),
		nats.PingInterval(callTimeout / 2), nats.MaxPingsOutstanding(3), // a server that hangs is left before the lease lapses
		nats.FlusherTimeout(setUpTimeout),
		nats.ReconnectBufSize(-1), // what could not be sent must not arrive long after its caller was refused
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if !errors.Is(err, nats.ErrSlowConsumer) { // what is missed is fetched
				log.Warn("NATS", "error", err)
			}
		}),
	}
	secure, err := securityOf(config)
	if err != nil {
		return nil, err
	}
	conn, err := nats.Connect(config.URL, append(options, secure...)...)
	if err != nil {
		return nil, fmt.Errorf("connect to NATS: %w", err)
	}
	js, err := jetstream.New(conn)
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &bus{config, conn, js}, nil
}

func securityOf(config pdp.NATS) (options []nats.Option, err error) {
	if config.CA != "" {
		options = append(options, nats.RootCAs(config.CA))
	}
	if config.Certificate != "" {
		options = append(options, nats.ClientCert(config.Certificate, cmp.Or(config.Key, config.Certificate)))
	}
	if config.Credentials == "" {
		return options, nil
	}
	text, err := os.ReadFile(config.Credentials)
	option := nats.UserCredentials(config.Credentials)
	if err == nil && !bytes.Contains(text, []byte("JWT-")) {
		option, err = nats.NkeyOptionFromSeed(config.Credentials)
	}
	if err != nil {
		return nil, fmt.Errorf("read the credentials for NATS: %w", err)
	}
	return append(options, option), nil
}

// name is that of the domain's stream, and of its buckets.
func (b *bus) name() string { return "HEIMDALL_" + b.config.Domain }

func (b *bus) subject(rest string) string { return "heimdall." + b.config.Domain + "." + rest }

// room is the most that we put into a message, with plenty left for its headers.
func (b *bus) room() int { return int(min(max(b.conn.MaxPayload(), 1024), 1<<20) * 3 / 4) }

// explain says what a failed call to NATS means.
func (b *bus) explain(what string, err error) error {
	var api *jetstream.APIError
	errors.As(err, &api)
	switch {
	case !b.conn.IsConnected() && b.conn.LastError() != nil:
		return fmt.Errorf("%s: no NATS server can be reached: %w", what, b.conn.LastError())
	case !b.conn.IsConnected():
		return fmt.Errorf("%s: no NATS server can be reached", what)
	case errors.Is(err, jetstream.ErrStreamNotFound):
		return fmt.Errorf("%s: %w", what, errNoStream)
	case api != nil && (api.ErrorCode == errNotClustered || api.ErrorCode == errNoPeers):
		return fmt.Errorf("%s: too few NATS servers are up for --replicas %d: %w", what, b.config.Replicas, err)
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, nats.ErrNoResponders), errors.Is(err, jetstream.ErrNoStreamResponse),
		api != nil && api.ErrorCode == errUnavailable:
		return fmt.Errorf("%s: JetStream does not answer; it has no quorum, is electing a leader, or is not enabled", what)
	default:
		return fmt.Errorf("%s: %w", what, err)
	}
}

// The codes of JetStream's errors that nats.go has no name for.
const (
	errNoPeers           jetstream.ErrorCode = 10005
	errUnavailable       jetstream.ErrorCode = 10008
	errNotClustered      jetstream.ErrorCode = 10074
	errWrongSequenceSoon jetstream.ErrorCode = 10164 // another message is on its way
)

// overtaken reports whether a write was refused as it expected another sequence.
func overtaken(err error) bool {
	var api *jetstream.APIError
	return errors.As(err, &api) && (api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || api.ErrorCode == errWrongSequenceSoon)
}

// within makes a call that has so much time.
func within[T any](ctx context.Context, d time.Duration, call func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	return call(ctx)
}

// pause reports whether ctx has lasted so long.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
