package natsrig

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Stream is the name of one of JetStream's streams, each of which elects its own leader.
type Stream string

// The streams of the default domain.
const (
	Journal Stream = "HEIMDALL_default"
	Lease   Stream = "KV_HEIMDALL_default"
)

// await asks about a stream until a running server leads it, and done holds. It
// does not wait for one answer before it asks again, since an election swallows them.
func (c *Cluster) await(ctx context.Context, stream Stream, done func(*Server, jetstream.StreamInfo) bool) error {
	inbox, answers := nats.NewInbox(), make(chan *nats.Msg, 64)
	subscription, err := c.conn.ChanSubscribe(inbox, answers)
	if err != nil {
		return err
	}
	defer func() { _ = subscription.Unsubscribe() }()
	ticker := time.NewTicker(pollPeriod)
	defer ticker.Stop()
	for last := []byte("nothing"); ; {
		select {
		case <-ctx.Done():
			return fmt.Errorf("wait for the stream %s: %w, after hearing %s", stream, context.Cause(ctx), last)
		case <-ticker.C:
			if err := c.conn.PublishRequest("$JS.API.STREAM.INFO."+string(stream), inbox, nil); err != nil {
				return err
			}
		case answer := <-answers:
			var info jetstream.StreamInfo
			if last = answer.Data; json.Unmarshal(last, &info) != nil || info.Cluster == nil {
				continue
			}
			for _, s := range c.Servers {
				if s.Name == info.Cluster.Leader && s.process.Load() != nil && done(s, info) {
					return nil
				}
			}
		}
	}
}

// Leader waits until a running server leads a stream.
func (c *Cluster) Leader(ctx context.Context, stream Stream) (leader *Server, err error) {
	err = c.await(ctx, stream, func(s *Server, _ jetstream.StreamInfo) bool { leader = s; return true })
	return leader, err
}

// Bytes returns the size of one replica of a stream.
func (c *Cluster) Bytes(ctx context.Context, stream Stream) (size uint64, err error) {
	err = c.await(ctx, stream, func(_ *Server, info jetstream.StreamInfo) bool { size = info.State.Bytes; return true })
	return size, err
}

// AwaitReplicas waits until every server is up to date with a stream, and has
// been heard from during the wait.
func (c *Cluster) AwaitReplicas(ctx context.Context, stream Stream) error {
	began := time.Now()
	return c.await(ctx, stream, func(_ *Server, info jetstream.StreamInfo) bool {
		lags := func(p *jetstream.PeerInfo) bool { return !p.Current || p.Offline || p.Active > time.Since(began) }
		return len(info.Cluster.Replicas) == len(c.Servers)-1 && !slices.ContainsFunc(info.Cluster.Replicas, lags)
	})
}

// Move has a server lead a stream.
func (c *Cluster) Move(ctx context.Context, stream Stream, to *Server) error {
	var asked time.Time
	return c.await(ctx, stream, func(leader *Server, _ jetstream.StreamInfo) bool {
		if leader != to && time.Since(asked) > time.Second {
			asked = time.Now()
			// If it is lost or refused, it is asked again.
			_ = c.conn.PublishRequest("$JS.API.STREAM.LEADER.STEPDOWN."+string(stream), nats.NewInbox(), fmt.Appendf(nil, `{"placement":{"preferred":%q}}`, to.Name))
		}
		return leader == to
	})
}
