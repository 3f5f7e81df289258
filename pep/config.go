package pep

import (
	"io"
	"log/slog"
	"net/url"
	"os"
	"time"

	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
)

// Config says how to run a PEP. It needs DataDir, PoliciesDir, Listen,
// PDPCommand, DecisionTimeout and Log.
type Config struct {
	// DataDir holds admin.token. It is made if it is missing.
	DataDir string
	// PoliciesDir holds the *.xspl files.
	PoliciesDir string
	// Listen is HOST:PORT. With port 0, the log tells the port.
	Listen string
	// PDPCommand is the PDP's program and its arguments.
	PDPCommand []string
	// PDPEnv has NAME=VALUE for the PDP alone: what other users must not see among its arguments.
	PDPEnv []string
	// Clustered says that the PDP is a node of a cluster. The start then waits for
	// its leader, actions are claimed, and tokens made elsewhere are looked for.
	Clustered bool
	// DecisionTimeout is how long an event waits for the PDP.
	DecisionTimeout time.Duration
	// Callers may call, beside the holder of admin.token.
	Callers []Caller
	// Adapters are started and supervised. They need a PollInterval.
	Adapters []Adapter

	// Certificate and Key are the PEM files of the service's credential, which
	// are read again when they change. Key may be left out if Certificate holds it.
	Certificate, Key string
	// TLS serves https with that credential.
	TLS bool
	// CADir is a hashed folder of the authorities that vouch for callers.
	// Without it no caller is known by a certificate.
	CADir string
	// AllowSHA1 accepts SHA-1 in messages and certificates, and signs calls to
	// containers with it.
	AllowSHA1 bool
	// GridMap is a grid-mapfile, whose accounts stand for their DNs in events.
	GridMap string
	// AllowCleartext accepts tokens and passwords in plain HTTP from other machines.
	AllowCleartext bool

	// PublicURL is where containers reach this server with their notifications.
	PublicURL *url.URL
	// PollInterval is how often an adapter, or a container that reconciles, is asked about its open jobs.
	PollInterval time.Duration
	// Attributes maps the ids of XACML's and AuthZEN's attributes to fields,
	// over the default mapping.
	Attributes map[string]string
	// Mail is where the action mail goes. Without it that action is unsupported.
	Mail *Mail

	// Log takes the PEP's log and what the PDP and the adapters print, one write
	// at a time. Their commands tell them the level and the format.
	Log       io.Writer
	LogLevel  slog.Level
	LogFormat LogFormat
	// Reload has the policies folder read at once.
	Reload <-chan os.Signal
}

// CheckAttributes returns what [Run] would say against these Attributes.
func CheckAttributes(fields map[string]string) error {
	_, err := attributes.NewMapping(fields)
	return err
}
