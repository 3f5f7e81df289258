// Package plugin carries the adapter contract over go-plugin's gRPC. [Serve] is
// an adapter's side of it, and [Start] the host's.
package plugin

import (
	"context"
	"errors"
	"fmt"
	"strings"

	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/plugin/internal/pb"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const pluginName = "adapter"

// handshake tells a program that was started by mistake. It is no security measure.
var handshake = goplugin.HandshakeConfig{ProtocolVersion: adapters.Version, MagicCookieKey: "HEIMDALL_PLUGIN", MagicCookieValue: "adapter"}

type grpcPlugin struct {
	goplugin.NetRPCUnsupportedPlugin
	service pb.AdapterServer
}

func (p *grpcPlugin) GRPCServer(_ *goplugin.GRPCBroker, s *grpc.Server) error {
	pb.RegisterAdapterServer(s, p.service)
	return nil
}

func (*grpcPlugin) GRPCClient(_ context.Context, _ *goplugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return pb.NewAdapterClient(conn), nil
}

// text makes s fit a protobuf string, where one bad byte would end the stream.
func text(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }

func fromEvent(e xspl.Event) *pb.Event {
	message := &pb.Event{}
	if e.Time != xspl.Untimed {
		message.Time = new(int64(e.Time))
	}
	if reported := e.Get(xspl.FieldReported); reported.Kind() == xspl.KindInstant {
		message.Reported = new(int64(reported.Time()))
	}
	e = e.With(xspl.FieldReported.Is(xspl.Value{}))
	e.Time, e.Seq = xspl.Untimed, 0
	message.Json, _ = e.MarshalJSON() // every event has that form
	return message
}

func toEvent(message *pb.Event) (xspl.Event, error) {
	e, err := xspl.ParseEvent(message.GetJson())
	if err != nil {
		return e, err
	}
	if message.Time != nil {
		e.Time = xspl.Time(message.GetTime())
	}
	if message.Reported != nil {
		e = e.With(xspl.FieldReported.Is(xspl.Time(message.GetReported()).Value()))
	}
	return e, nil
}

func faultOf(err error) pb.Fault {
	switch {
	case err == nil:
		return pb.Fault_FAULT_NONE
	case errors.Is(err, adapters.ErrConflict):
		return pb.Fault_FAULT_CONFLICT
	case errors.Is(err, adapters.ErrRejected):
		return pb.Fault_FAULT_REJECTED
	default:
		return pb.Fault_FAULT_UNAVAILABLE
	}
}

// hostError is an error of the host's, in its own words.
type hostError struct {
	fault pb.Fault
	text  string
}

func (e hostError) Error() string { return e.text }

func (e hostError) Unwrap() []error {
	switch e.fault {
	case pb.Fault_FAULT_CONFLICT:
		return []error{adapters.ErrConflict, adapters.ErrRejected}
	case pb.Fault_FAULT_REJECTED:
		return []error{adapters.ErrRejected}
	default:
		return []error{adapters.ErrUnavailable}
	}
}

func unavailable(cause error) error { return fmt.Errorf("%w: %w", adapters.ErrUnavailable, cause) }
