package product

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

const (
	containerDN  = "/O=Grid/CN=host/gram.example"
	signedConfig = `certificate = "server.crt"
key = "server.key"
ca_dir = "authorities"

[[container]]
name = "gram"
url = "http://127.0.0.1:1" # never called: a callout names no job
dn = "` + containerDN + `"
`
)

// ServeSigned is [Binary.Serve] with a credential, and with a container that
// is known by the signer that it returns.
func (b Binary) ServeSigned(ctx context.Context, dir string, c workload.Case) (Server, soap.Signer, error) {
	authority, err := gsi.NewAuthority("/O=Grid/CN=Benchmark CA")
	if err != nil {
		return Server{}, soap.Signer{}, err
	}
	own, ownErr := authority.Issue("/O=Grid/CN=host/heimdall.example")
	container, containerErr := authority.Issue(containerDN)
	if err := errors.Join(ownErr, containerErr); err != nil {
		return Server{}, soap.Signer{}, err
	}
	config := filepath.Join(dir, "heimdall.toml")
	if err := errors.Join(
		authority.WriteDir(filepath.Join(dir, "authorities")),
		own.Write(filepath.Join(dir, "server.crt"), filepath.Join(dir, "server.key")),
		os.WriteFile(config, []byte(signedConfig), 0o600),
	); err != nil {
		return Server{}, soap.Signer{}, err
	}
	server, err := b.Serve(ctx, dir, c, "--config", config)
	return server, soap.Signer{Chain: container.Chain, Key: container.Key}, err
}
