package pep

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"

	"github.com/go-json-experiment/json/jsontext"
)

// LogFormat is how the log is written. The zero value is text.
type LogFormat string

// The formats.
const (
	TextLog LogFormat = "text"
	// JSONLog has one object on each line, and nothing else.
	JSONLog LogFormat = "json"
)

// MarshalText implements [encoding.TextMarshaler].
func (f LogFormat) MarshalText() ([]byte, error) { return []byte(f), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (f *LogFormat) UnmarshalText(text []byte) error {
	if *f = LogFormat(strings.ToLower(string(text))); *f != TextLog && *f != JSONLog {
		return fmt.Errorf("must be text or json, not %q", text)
	}
	return nil
}

// Logger returns a logger that writes the records from a level up to w.
func (f LogFormat) Logger(w io.Writer, level slog.Level) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if f == JSONLog {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

// lockedWriter lets the log, the PDP and the diagnostics share a writer.
type lockedWriter struct {
	mu sync.Mutex
	to io.Writer
}

func (w *lockedWriter) Write(b []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.to.Write(b)
}

// maxLogLine bounds what is held back of a process that never ends its line.
const maxLogLine = 1 << 20

// processLog passes on what a plugin prints, in whole lines. In a JSON log, a line
// that is no record, such as a panic's or a library's, becomes the message of one.
type processLog struct {
	to     io.Writer
	format LogFormat
	name   string

	mu   sync.Mutex
	line []byte
}

func (c Config) logOf(process string) io.Writer {
	return &processLog{to: c.Log, format: c.LogFormat, name: process}
}

func (p *processLog) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for piece := range bytes.Lines(b) {
		p.line = append(p.line, piece...)
		if bytes.HasSuffix(piece, []byte("\n")) || len(p.line) >= maxLogLine {
			p.pass(bytes.TrimRight(p.line, "\r\n"))
			p.line = p.line[:0]
		}
	}
	return len(b), nil
}

func (p *processLog) pass(line []byte) {
	switch record := jsontext.Value(line); {
	case p.format != JSONLog, record.Kind() == '{' && record.IsValid(jsontext.AllowDuplicateNames(true)):
		_, _ = p.to.Write(append(line, '\n')) // as the log does, go on without it
	case len(bytes.TrimSpace(line)) > 0:
		p.format.Logger(p.to, slog.LevelWarn).Warn(string(line), "process", p.name)
	}
}
