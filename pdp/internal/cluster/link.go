package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/service"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	pingTimeout = 2 * time.Second
	// skewWorthAWarning is also what the engine takes for a leap of its clock.
	skewWorthAWarning = 5 * time.Second
)

// link is a node's way to the leader, which may be itself.
type link struct {
	pb.PDPClient
	pb.LeaderClient
}

// keepLinked links to each term's leader in turn.
func (n *Node) keepLinked(l *lease) {
	for n.life.Err() == nil {
		if seen := l.seen(); seen.GetTerm() != "" {
			if err := n.stayLinked(l, seen); n.life.Err() == nil {
				n.log.Debug("no link to the leader", "leader", seen.GetNode(), "cause", err)
			}
		}
		pause(n.life, lookPeriod/3)
	}
}

// stayLinked pings a term's leader until it does not answer, or the term is over.
// The calls under way then fail.
func (n *Node) stayLinked(l *lease, seen sighting) error {
	conn, err := grpc.NewClient("passthrough:leader", grpc.WithTransportCredentials(insecure.NewCredentials()), // NATS has the TLS
		grpc.WithStaticStreamWindowSize(wire.WindowBytes), grpc.WithStaticConnWindowSize(wire.WindowBytes),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
		grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) {
			if own := n.leading.Load(); own != nil && own.term.id == seen.GetTerm() {
				return own.term.listener.pipe(), nil
			}
			return l.dial(seen.GetTerm())
		}))
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	defer n.link.Store(nil)
	ctx, cancel := context.WithCancel(n.life)
	defer cancel()
	go func() {
		for pause(ctx, lookPeriod/3) && l.seen().GetTerm() == seen.GetTerm() {
			continue
		}
		cancel()
	}()
	k := &link{pb.NewPDPClient(conn), pb.NewLeaderClient(conn)}
	for first := true; first || pause(ctx, renewPeriod); first = false {
		pong, err := n.ping(ctx, k)
		if err != nil {
			return err
		}
		if first {
			n.greet(seen.GetNode(), pong)
			n.link.Store(k)
		}
	}
	return ctx.Err()
}

func (n *Node) ping(ctx context.Context, k *link) (*pb.Pong, error) {
	pong, err := within(ctx, pingTimeout, func(ctx context.Context) (*pb.Pong, error) { return k.Ping(ctx, n.member) })
	if local := n.local.Load(); err == nil && local != nil {
		local.Engine.Hear(xspl.Time(pong.GetNow()), pong.GetRecords())
	}
	return pong, err
}

func (n *Node) greet(leader string, pong *pb.Pong) {
	n.trouble.clear()
	n.log.Info("linked to the leader", "node", n.member.GetName(), "leader", leader)
	if skew := time.Since(time.Unix(0, pong.GetWall())); skew.Abs() > skewWorthAWarning {
		n.log.Warn("this node's clock differs from the leader's; a leader whose clock is ahead charges running jobs for the difference", "ahead", skew.Round(time.Second))
	}
	if pong.GetSettings() != n.member.GetSettings() {
		n.log.Warn("the leader has other settings, which apply while it leads", "ours", n.member.GetSettings(), "its", pong.GetSettings())
	}
}

// unlinked says why no leader can be asked.
func (n *Node) unlinked() error {
	cause := cmp.Or(n.trouble.cause(time.Now()), errors.New("the nodes are choosing one"))
	return fmt.Errorf("%w: this node has no leader: %w", pdp.ErrUnavailable, cause)
}

// ask makes a call to the leader. Its error is ready to cross gRPC again.
func ask[T any](n *Node, call func(*link) (T, error)) (result T, err error) {
	k := n.link.Load()
	if k == nil {
		return result, service.Error(n.unlinked())
	}
	if result, err = call(k); status.Code(err) == codes.Canceled || status.Code(err) == codes.Unavailable && !strings.Contains(err.Error(), pdp.ErrUnavailable.Error()) {
		return result, service.Error(fmt.Errorf("%w: the leader was lost before it answered", pdp.ErrUnavailable))
	}
	return result, err
}
