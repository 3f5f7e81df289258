package cluster

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/service"
)

// leader answers the nodes, its own too, for one term.
type leader struct {
	pb.UnimplementedLeaderServer
	*service.Service
	term     *term
	server   *grpc.Server
	domain   string
	settings string

	sourcesMu sync.Mutex
	// sources are the reconciling ones, and whether a present node had each.
	sources map[string]bool
}

func (l *leader) serve() {
	l.server = service.NewServer(grpc.UnaryInterceptor(l.guard),
		grpc.ConnectionTimeout(pingTimeout), // Stop waits for each handshake, whose frames it cuts off
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 10 * time.Second, Timeout: 5 * time.Second}))
	pb.RegisterPDPServer(l.server, l)
	pb.RegisterLeaderServer(l.server, l)
	go func() { _ = l.server.Serve(l.term.listener) }() // it ends with Stop
}

// guard keeps a deposed leader from answering what needs no append, such as a dry run.
func (l *leader) guard(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	if err := l.term.held(); err != nil {
		return nil, service.Error(l.deposed(err))
	}
	return handle(ctx, request)
}

func (l *leader) deposed(cause error) error {
	return pdp.Errorf(pdp.ErrUnavailable, "%v: node %s leads no more: %v", pdp.ErrUnavailable, l.term.node, cause)
}

// decide is for the leader's own events, which skip gRPC.
func (l *leader) decide(batch []*pb.Input) service.Pending {
	if err := l.term.held(); err != nil {
		return func() ([]*pb.Reply, error) { return nil, l.deposed(err) }
	}
	return l.Service.Decide(batch)
}

func (l *leader) Decide(_ context.Context, batch *pb.Inputs) (*pb.Replies, error) {
	replies, err := l.decide(batch.GetInputs())()
	return &pb.Replies{Replies: replies}, service.Error(err)
}

func (l *leader) Ping(_ context.Context, m *pb.Member) (*pb.Pong, error) {
	if l.term.roster.hear(m, time.Now()) {
		l.watchSources()
	}
	p, err := l.Engine.Progress()
	return &pb.Pong{Now: int64(p.Now), Records: p.Records, Committed: p.Committed, Settings: l.settings, Wall: time.Now().UnixNano()}, service.Error(err)
}

// watchSources has the engine wait for the reconciling sources of all nodes, and
// doubt those whose nodes have all fallen silent: their jobs may have ended.
func (l *leader) watchSources() {
	l.sourcesMu.Lock()
	defer l.sourcesMu.Unlock()
	sources := l.term.roster.sources(time.Now())
	if names := slices.Sorted(maps.Keys(sources)); l.sources == nil || !slices.Equal(names, slices.Sorted(maps.Keys(l.sources))) {
		l.Engine.SetReconciling(names)
	}
	for source, watched := range sources {
		if !watched && l.sources[source] {
			_ = l.Engine.Doubt(source) // an engine that fails is succeeded by one that doubts all
		}
	}
	l.sources = sources
}

func (l *leader) GetStatus(ctx context.Context, empty *pb.Empty) (*pb.Status, error) {
	status, err := l.Service.GetStatus(ctx, empty)
	status.Cluster = &pb.Cluster{Domain: l.domain, Leader: l.term.node}
	status.Cluster.Present, status.Cluster.Absent = l.term.roster.attendance(time.Now())
	return status, err
}

func (l *leader) Claim(_ context.Context, q *pb.ClaimRequest) (*pb.ClaimReply, error) {
	// In this order, or a result could come between the two, and free the action for a second attempt.
	answer := l.term.roster.claim(q, time.Now())
	settled, err := l.Engine.Settled(q.GetAction())
	if err != nil || settled {
		l.term.roster.release(q.GetAction())
		return &pb.ClaimReply{Answer: string(admin.Settled)}, service.Error(err)
	}
	return &pb.ClaimReply{Answer: string(answer)}, nil
}

func (l *leader) Report(ctx context.Context, result *pb.Result) (*pb.Empty, error) {
	defer l.term.roster.release(result.GetAction())
	return l.Service.Report(ctx, result)
}

func (l *leader) DeployFolder(ctx context.Context, folder *pb.Folder) (*pb.Deployment, error) {
	var warnings []string
	d, err := l.Engine.DeployMerged(ctx, func(c *catalog.Catalog) (files []pdp.File) {
		files, warnings = merge(c, folder)
		return files
	})
	d.Warnings = append(d.Warnings, warnings...)
	return service.Deployed(d, err)
}
