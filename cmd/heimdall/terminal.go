package main

import (
	"errors"
	"io"
	"os"

	"golang.org/x/term"
	"golang.org/x/text/runes"
	"golang.org/x/text/transform"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/listing"
)

// writeText passes text on exactly, unless it goes to a terminal, which must not obey it.
func writeText(out io.Writer, write func(io.Writer) error) error {
	if file, ok := out.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
		return write(out)
	}
	safe := transform.NewWriter(out, runes.Map(listing.Harmless))
	return errors.Join(write(safe), safe.Close())
}

func printText(out io.Writer, text string) error {
	return writeText(out, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}
