package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/service"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

// catchUpTimeout is how long a question waits for the node's copy.
const catchUpTimeout = 5 * time.Second

// changes are the calls that only the leader may answer.
var changes = []string{admin.Apply.Name(), admin.Retry.Name(), admin.Release.Name(), admin.AddToken.Name(), admin.RevokeToken.Name()}

// current returns the node's copy once it has all that the leader had acknowledged.
// Without a leader it returns it as it is.
func (n *Node) current(ctx context.Context) (*replica, error) {
	ctx, cancel := context.WithTimeout(ctx, catchUpTimeout)
	defer cancel()
	var pong *pb.Pong
	if k := n.link.Load(); k != nil && n.leading.Load() == nil {
		pong, _ = n.ping(ctx, k)
	}
	for wait := time.Millisecond; ; wait = min(2*wait, lookPeriod) {
		var has uint64
		if local := n.local.Load(); local != nil {
			p, err := local.Engine.Progress()
			if has = p.Committed; err == nil && has >= pong.GetCommitted() {
				return local, nil
			}
		}
		if !pause(ctx, wait) {
			if pong == nil {
				return nil, service.Error(n.unlinked())
			}
			cause := cmp.Or(n.trouble.cause(time.Now()), errors.New("it is catching up"))
			return nil, service.Error(fmt.Errorf("%w: this node has %d of %d records: %w", pdp.ErrUnavailable, has, pong.GetCommitted(), cause))
		}
	}
}

// read answers from the node's copy.
func read[T any](ctx context.Context, n *Node, answer func(*replica) (T, error)) (result T, err error) {
	local, err := n.current(ctx)
	if err != nil {
		return result, err
	}
	return answer(local)
}

// Deploy waits for a leader, since a node does not serve until it has deployed.
func (n *Node) Deploy(ctx context.Context, files *pb.Files) (*pb.Deployment, error) {
	n.deploying.Lock()
	defer n.deploying.Unlock()
	folder, next := n.memory.compare(files)
	for {
		d, err := ask(n, func(k *link) (*pb.Deployment, error) { return k.DeployFolder(ctx, folder) })
		if err == nil {
			n.memory = next
			return d, service.Error(next.save(n.data))
		}
		if status.Code(err) != codes.Unavailable || !pause(ctx, lookPeriod/3) {
			return nil, err
		}
	}
}

// Outbox delivers every action to every node. Each claims it before an attempt.
func (n *Node) Outbox(empty *pb.Empty, stream pb.PDP_OutboxServer) error {
	for {
		if local := n.local.Load(); local != nil {
			return local.Outbox(empty, stream)
		}
		if !pause(stream.Context(), lookPeriod/3) {
			return service.Error(stream.Context().Err())
		}
	}
}

// Report implements [pb.PDPServer].
func (n *Node) Report(ctx context.Context, result *pb.Result) (*pb.Empty, error) {
	return ask(n, func(k *link) (*pb.Empty, error) { return k.Report(ctx, result) })
}

// GetStatus is the leader's, but for the size of the store.
func (n *Node) GetStatus(ctx context.Context, empty *pb.Empty) (*pb.Status, error) {
	s, err := ask(n, func(k *link) (*pb.Status, error) { return k.GetStatus(ctx, empty) })
	if err != nil {
		return nil, err
	}
	if local := n.local.Load(); local != nil {
		s.StoreBytes = local.store.Size()
	}
	s.Cluster.Node = n.member.GetName()
	return s, nil
}

// GetJobs implements [pb.PDPServer].
func (n *Node) GetJobs(ctx context.Context, source *pb.Source) (*pb.OpenJobs, error) {
	return ask(n, func(k *link) (*pb.OpenJobs, error) { return k.GetJobs(ctx, source) })
}

// Reconciled implements [pb.PDPServer].
func (n *Node) Reconciled(ctx context.Context, source *pb.Source) (*pb.Empty, error) {
	return ask(n, func(k *link) (*pb.Empty, error) { return k.Reconciled(ctx, source) })
}

// Doubt implements [pb.PDPServer].
func (n *Node) Doubt(ctx context.Context, source *pb.Source) (*pb.Empty, error) {
	return ask(n, func(k *link) (*pb.Empty, error) { return k.Doubt(ctx, source) })
}

// Explain implements [pb.PDPServer].
func (n *Node) Explain(ctx context.Context, q *pb.ExplainQuery) (*pb.Findings, error) {
	return read(ctx, n, func(r *replica) (*pb.Findings, error) { return r.Explain(ctx, q) })
}

// Usage implements [pb.PDPServer].
func (n *Node) Usage(ctx context.Context, q *pb.UsageQuery) (*pb.Findings, error) {
	return read(ctx, n, func(r *replica) (*pb.Findings, error) { return r.Usage(ctx, q) })
}

// Backup implements [pb.PDPServer].
func (n *Node) Backup(empty *pb.Empty, stream pb.PDP_BackupServer) error {
	local, err := n.current(stream.Context())
	if err != nil {
		return err
	}
	return local.Backup(empty, stream)
}

// Call implements [pb.PDPServer].
func (n *Node) Call(ctx context.Context, call *pb.AdminCall) (*pb.Findings, error) {
	switch {
	// Only the leader knows when an instance is due: a re-evaluation that allows leaves no record.
	case slices.Contains(changes, call.GetName()), call.GetName() == admin.Instances.Name() && n.link.Load() != nil:
		return ask(n, func(k *link) (*pb.Findings, error) { return k.Call(ctx, call) })
	case call.GetName() == admin.Claim.Name():
		table := admin.Table{}
		admin.Claim.Serve(table, n.claim)
		result, err := table.Call(ctx, call.GetName(), call.GetJson())
		return &pb.Findings{Json: result}, service.Error(err)
	default:
		return read(ctx, n, func(r *replica) (*pb.Findings, error) { return r.Call(ctx, call) })
	}
}

func (n *Node) claim(ctx context.Context, q admin.ClaimQuery) (admin.ClaimAnswer, error) {
	// This spares the leader the nodes that cannot act. A retry is delivered anew.
	if local := n.local.Load(); local != nil {
		if settled, err := local.Engine.Settled(q.Action); err == nil && settled {
			return admin.Settled, nil
		}
	}
	reply, err := ask(n, func(k *link) (*pb.ClaimReply, error) {
		return k.Claim(ctx, &pb.ClaimRequest{Node: n.member.GetName(), Action: q.Action, Unable: q.Unable})
	})
	return admin.ClaimAnswer(reply.GetAnswer()), wire.CallError(err)
}
