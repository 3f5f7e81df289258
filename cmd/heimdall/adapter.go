package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/BurntSushi/toml"
	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/plugin"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/shipped"
)

func adapterCommand() *cobra.Command {
	needsKind := func(cmd *cobra.Command, args []string) error {
		_, err := shipped.New(strings.Join(args, " "))
		return usageError(cmd, "the adapter "+err.Error())
	}
	config := &cobra.Command{
		Use:     "config NAME",
		Short:   "Print the files that a site installs for an adapter",
		Example: "  heimdall adapter config slurm --socket /run/heimdall/slurm.sock",
		RunE:    needsKind,
	}
	// serve starts this one.
	run := &cobra.Command{Use: "run NAME", Hidden: true, RunE: needsKind}
	logger := addLogFlags(run)
	for _, kind := range shipped.Kinds() {
		config.AddCommand(adapterConfigCommand(kind))
		run.AddCommand(kindCommand(kind, func(_ *cobra.Command, a *shipped.Adapter) error {
			adapter, err := a.Open(logger().With("kind", kind))
			if err != nil {
				return err
			}
			return plugin.Serve(adapter)
		}))
	}
	cmd := &cobra.Command{Use: "adapter", Short: "Set up HTCondor, Slurm or GRAM5", Args: noArguments, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(config, run)
	return cmd
}

// kindCommand returns a command that has an adapter's options as its flags.
func kindCommand(kind string, run func(*cobra.Command, *shipped.Adapter) error) *cobra.Command {
	a, _ := shipped.New(kind) // the kind is one of its own
	cmd := &cobra.Command{Use: kind, Args: noArguments, RunE: func(cmd *cobra.Command, _ []string) error { return run(cmd, a) }}
	cmd.Flags().AddGoFlagSet(a.Options)
	return cmd
}

func adapterConfigCommand(kind string) *cobra.Command {
	var dir string
	cmd := kindCommand(kind, func(cmd *cobra.Command, a *shipped.Adapter) error {
		files, err := a.Files()
		if err != nil {
			return err
		}
		stanza, err := stanzaOf(cmd, kind, a)
		if err != nil {
			return err
		}
		return install(cmd.OutOrStdout(), dir, append(files, stanza))
	})
	cmd.Short = "Print the files for " + kind
	cmd.Flags().StringVar(&dir, "dir", "", "write the files into `DIR`; none is overwritten")
	return cmd
}

// stanzaOf returns the server's side, with the options that were given.
func stanzaOf(cmd *cobra.Command, kind string, a *shipped.Adapter) (adapters.File, error) {
	type adapter struct {
		Name    string            `toml:"name"`
		Kind    string            `toml:"kind"`
		Options map[string]string `toml:"options,omitempty"`
	}
	options := map[string]string{}
	a.Options.VisitAll(func(f *flag.Flag) {
		if cmd.Flags().Changed(f.Name) {
			options[f.Name] = f.Value.String()
		}
	})
	var text strings.Builder
	encoder := toml.NewEncoder(&text)
	encoder.Indent = ""
	err := encoder.Encode(map[string][]adapter{"adapter": {{kind, kind, options}}})
	return adapters.File{Name: "adapter.toml", Where: "add it to the end of the --config file of heimdall serve", Text: text.String()}, err
}

// install prints the files, or writes them into dir unless that is empty.
func install(w io.Writer, dir string, files []adapters.File) error {
	var report strings.Builder
	for _, file := range files {
		if dir == "" {
			fmt.Fprintf(&report, "==> %s: %s <==\n%s\n", file.Name, file.Where, file.Text)
		} else if _, err := os.Lstat(filepath.Join(dir, file.Name)); err == nil {
			return fmt.Errorf("%s exists already, so nothing was written", filepath.Join(dir, file.Name))
		}
	}
	for _, file := range files {
		if path := filepath.Join(dir, file.Name); dir != "" {
			if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(file.Text), 0o644)); err != nil {
				return err
			}
			fmt.Fprintf(&report, "%s: %s\n", path, file.Where)
		}
	}
	_, err := io.WriteString(w, report.String())
	return err
}
