// Package product builds the heimdall binary and runs it as its users do.
package product

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/plugin"
)

// Go runs the go command in the main module, with that module's own
// requirements and without cgo, as for a release. It returns the output.
func Go(ctx context.Context, args ...string) ([]byte, error) {
	root, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/heimdall-pdp/heimdall").Output()
	if err != nil {
		return nil, fmt.Errorf("find the main module (run this inside the repository): %w", err)
	}
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir, cmd.Env = string(bytes.TrimSpace(root)), append(os.Environ(), "GOWORK=off", "CGO_ENABLED=0")
	output, err := cmd.CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("go %s: %w\n%s", args[0], err, output)
	}
	return output, nil
}

// Binary is the path of a heimdall binary.
type Binary string

// Build builds it into dir.
func Build(ctx context.Context, dir string) (Binary, error) {
	file := filepath.Join(dir, "heimdall")
	_, err := Go(ctx, "build", "-o", file, "./cmd/heimdall")
	return Binary(file), err
}

// StartPDP starts the plugin process on the store in data.
func (b Binary) StartPDP(ctx context.Context, data string) (*plugin.Client, error) {
	return plugin.Start(ctx, exec.Command(string(b), "pdp", "--data", data), io.Discard)
}

// NewPDP starts the plugin on a new store, with FairUsage and its opening event.
func (b Binary) NewPDP(ctx context.Context, data string) (*plugin.Client, error) {
	client, err := b.StartPDP(ctx, data)
	if err != nil {
		return nil, err
	}
	if _, err = client.Deploy(ctx, []pdp.File{workload.FairUsage.File()}); err == nil {
		_, err = client.Handle(ctx, Input(workload.Opening()))
	}
	if err != nil {
		client.Close()
		return nil, err
	}
	return client, nil
}

// Input returns e as a bridge hands it to the plugin.
func Input(e workload.Event) pdp.Input { return pdp.Input{Event: e.Live(), Source: "bench"} }

// WritePolicy writes a case's policy into a new folder in dir, and returns that folder.
func WritePolicy(dir string, c workload.Case) (string, error) {
	folder, err := os.MkdirTemp(dir, "policies")
	if err != nil {
		return "", err
	}
	return folder, os.WriteFile(filepath.Join(folder, c.File().Name), []byte(c.Policy), 0o600)
}
