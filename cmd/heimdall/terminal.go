package main

import (
	"errors"
	"io"

	"golang.org/x/text/runes"
	"golang.org/x/text/transform"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
)

// writeText passes text on exactly, unless it goes to a terminal, which must not obey it.
func writeText(out io.Writer, write func(io.Writer) error) error {
	if !terminal.Is(out) {
		return write(out)
	}
	safe := transform.NewWriter(out, runes.Map(terminal.Harmless))
	return errors.Join(write(safe), safe.Close())
}

func printText(out io.Writer, text string) error {
	return writeText(out, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}
