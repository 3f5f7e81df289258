package pep

import (
	"io"
	"iter"
	"log/slog"
	"net/netip"
	"net/url"
	"os"
	"time"

	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
)

// Config says how to run a PEP. Only Callers, LogLevel and Reload may be left out.
type Config struct {
	// DataDir holds admin.token. It is made if it is missing.
	DataDir string
	// PoliciesDir holds the *.xspl files.
	PoliciesDir string
	// Listen is HOST:PORT. With port 0, the log tells the port.
	Listen string
	// PDPCommand is the PDP's program and its arguments.
	PDPCommand []string
	// DecisionTimeout is how long an event waits for the PDP.
	DecisionTimeout time.Duration
	// Callers may call, beside the holder of admin.token.
	Callers []Caller

	// Log takes the PEP's log and the PDP's, as text, one write at a time.
	Log      io.Writer
	LogLevel slog.Level
	// Reload has the policies folder read at once.
	Reload <-chan os.Signal
}

// Role says what a caller may do.
type Role = caller.Role

// The roles.
const (
	// Viewer may ask for answers and for the status, and records nothing.
	Viewer = caller.Viewer
	// Bridge reports events too. Actions on its jobs go back to it.
	Bridge = caller.Bridge
	// Admin reports events for any container.
	Admin = caller.Admin
)

// Caller is the holder of a token, or a container.
type Caller struct {
	// Name is the source of its events.
	Name string
	Role Role
	// TokenFile holds its bearer token. Only a container can do without.
	TokenFile string
	// Container makes a bridge a GT4 container, whose jobs are destroyed there.
	Container *url.URL
	// Trust lists the addresses whose SOAP calls count as a container's
	// without a token.
	Trust []netip.Prefix
	// AdmitOnFailure permits a bridge's requests when no decision can be had.
	AdmitOnFailure bool
}

// CheckCallers yields the index and the fault of each caller that [Run] would
// refuse. It reads their token files.
func CheckCallers(callers []Caller) iter.Seq2[int, error] {
	return func(yield func(int, error) bool) {
		var registry caller.Registry
		for i, c := range callers {
			if err := registry.Add(caller.Caller(c)); err != nil && !yield(i, err) {
				return
			}
		}
	}
}
