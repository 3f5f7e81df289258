package wire

import (
	"context"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
)

const (
	// PluginName is the name under which the PDP is dispensed.
	PluginName = "pdp"
	// LifelineFD is the PDP's end of a pipe that closes when its host dies.
	LifelineFD = 3
	// BatchBytes is the size past which a batch of inputs takes no more.
	BatchBytes = 1 << 20
	// WindowBytes is fixed, which spares gRPC a ping for every message to size it.
	WindowBytes = 4 * BatchBytes
)

// Handshake tells a PDP from another program. It is no security measure.
var Handshake = plugin.HandshakeConfig{ProtocolVersion: 1, MagicCookieKey: "HEIMDALL_PLUGIN", MagicCookieValue: "pdp"}

// Plugin joins the gRPC service to go-plugin. Service is nil in the host.
type Plugin struct {
	plugin.NetRPCUnsupportedPlugin
	Service pb.PDPServer
}

// GRPCServer implements [plugin.GRPCPlugin].
func (p *Plugin) GRPCServer(_ *plugin.GRPCBroker, s *grpc.Server) error {
	pb.RegisterPDPServer(s, p.Service)
	return nil
}

// GRPCClient implements [plugin.GRPCPlugin].
func (p *Plugin) GRPCClient(_ context.Context, _ *plugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return pb.NewPDPClient(conn), nil
}
