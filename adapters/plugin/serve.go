package plugin

import (
	"context"
	"errors"
	"math"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/plugin/internal/pb"
)

const (
	// hostPatience is how long a process waits for a host that may have died as it started us.
	hostPatience = time.Minute
	// lastWords is the time that an adapter's error has to reach the host.
	lastWords = time.Second
)

// Serve runs an adapter in a process that the server has started, and returns
// when the server closes it or dies. What is written to a log on the standard
// error that the process began with goes into the server's log.
func Serve(adapter adapters.Adapter) error {
	if os.Getenv(handshake.MagicCookieKey) != handshake.MagicCookieValue {
		return errors.New("an adapter is started by heimdall serve, not by hand")
	}
	// A signal to the process group is the host's to act on. These are caught, not
	// ignored, or the scheduler's commands would inherit that.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	s := &service{adapter: adapter, started: make(chan struct{}), ended: make(chan struct{})}
	stderr := os.Stderr // which go-plugin replaces
	goplugin.Serve(&goplugin.ServeConfig{
		HandshakeConfig: handshake,
		Plugins:         goplugin.PluginSet{pluginName: &grpcPlugin{service: s}},
		Logger:          hclog.NewNullLogger(),
		GRPCServer: func(options []grpc.ServerOption) *grpc.Server {
			server := grpc.NewServer(append(options, grpc.MaxRecvMsgSize(math.MaxInt32))...)
			go s.stopAtEnd(server)
			return server
		},
	})
	if os.Stderr = stderr; s.running.Load() {
		<-s.ended
	}
	return nil
}

type service struct {
	pb.UnimplementedAdapterServer
	adapter        adapters.Adapter
	running        atomic.Bool
	started, ended chan struct{}
}

func (s *service) stopAtEnd(server *grpc.Server) {
	select {
	case <-s.ended:
	case <-time.After(hostPatience):
		if s.running.Load() {
			<-s.ended
		}
	}
	time.AfterFunc(lastWords, server.Stop)
	server.GracefulStop()
}

func (s *service) Run(stream pb.Adapter_RunServer) error {
	if s.running.Swap(true) {
		return status.Error(codes.FailedPrecondition, "the adapter runs already")
	}
	defer close(s.ended)
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(stream.Context())
	defer stop()
	host := &remoteHost{stream: stream, life: ctx, waiting: map[uint64]chan *pb.Reply{}}
	go func() {
		host.receive()
		stop()
		// Nobody is left to kill an adapter that hangs, and it would keep its sockets.
		select {
		case <-s.ended:
		case <-time.After(stopTimeout):
			os.Exit(1)
		}
	}()
	setup := first.GetSetup()
	follow, err := s.adapter.Start(ctx, adapters.Setup{Name: setup.GetName(), Position: setup.GetPosition(), AdmitOnFailure: setup.GetAdmitOnFailure()}, host)
	if err == nil {
		close(s.started)
		_ = host.send(&pb.FromAdapter{What: &pb.FromAdapter_Started{Started: &pb.Empty{}}}) // if it fails, ctx ends
		err = follow()
	}
	if err != nil {
		return status.Error(codes.Aborted, text(err.Error()))
	}
	return nil
}

func (s *service) awaitStart(ctx context.Context) error {
	select {
	case <-s.started:
		return nil
	case <-ctx.Done():
		return status.FromContextError(ctx.Err()).Err()
	}
}

func (s *service) Act(ctx context.Context, action *pb.Action) (*pb.Result, error) {
	if err := s.awaitStart(ctx); err != nil {
		return nil, err
	}
	e, err := toEvent(action.GetEvent())
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, text(err.Error()))
	}
	result := s.adapter.Act(ctx, adapters.Action{Kind: adapters.ActionKind(action.GetKind()), Event: e, Reason: action.GetReason()})
	return &pb.Result{Status: string(result.Status), Detail: text(result.Detail)}, nil
}

func (s *service) Jobs(ctx context.Context, _ *pb.Empty) (*pb.Names, error) {
	if err := s.awaitStart(ctx); err != nil {
		return nil, err
	}
	jobs, err := s.adapter.Jobs(ctx)
	if err != nil {
		return nil, status.Error(codes.Aborted, text(err.Error()))
	}
	names := &pb.Names{}
	for _, job := range jobs {
		names.Jobs = append(names.Jobs, text(job))
	}
	return names, nil
}
