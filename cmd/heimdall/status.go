package main

import (
	"context"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/listing"
)

func statusCommand() *cobra.Command {
	r := newRemote(&cobra.Command{
		Use:   "status",
		Short: "Show the health of the PDP, the policies and the adapters",
		Long: `Show the health of the PDP, the policies and the adapters.

It exits with 2 if the policies folder was refused, a file is in conflict, an
adapter is down, the disk is full or the brake is on, and with 6 if the server or
its PDP does not answer.`,
	})
	return r.run(func(ctx context.Context, _ []string) error {
		answer, err := client.Get[jsontext.Value](ctx, r.server, "/v1/status", nil)
		if err != nil {
			return err
		}
		var status listing.Status
		if err := json.Unmarshal(answer, &status, json.MatchCaseInsensitiveNames(true)); err != nil {
			return fmt.Errorf("read the status: %w", err)
		}
		if err := show(r, answer, func(jsontext.Value) string { return status.String() }); err != nil || status.Sound() {
			return err
		}
		return exitError{errReported, exitUnsound}
	})
}
