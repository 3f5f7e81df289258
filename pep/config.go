package pep

import (
	"io"
	"iter"
	"log/slog"
	"net/netip"
	"net/url"
	"os"
	"time"

	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/executor"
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

// Role says what a caller may do.
type Role = caller.Role

// The roles.
const (
	// Viewer may ask for answers and read policies and accounting, and records nothing.
	Viewer = caller.Viewer
	// Bridge reports events too. Actions on its jobs go back to it.
	Bridge = caller.Bridge
	// Admin reports events for any container, and changes policies and tokens.
	Admin = caller.Admin
)

// Caller is someone who may call, and how they are known. Only a container can
// do without a TokenFile, a PasswordFile, a DN or an Account.
type Caller struct {
	// Name is the source of its events.
	Name string
	Role Role
	// TokenFile holds its bearer token.
	TokenFile string
	// PasswordFile holds the password of a UsernameToken with its Name.
	PasswordFile string
	// DN is the subject of its certificate, in any spelling.
	DN string
	// Account stands for each DN that the grid-mapfile maps to this account.
	Account string
	// Trust lists the addresses whose SOAP calls count as a container's
	// without credentials.
	Trust []netip.Prefix
	// AdmitOnFailure permits a bridge's requests when no decision can be had.
	AdmitOnFailure bool

	// Container makes a bridge a GT4 container, whose jobs are destroyed there.
	Container *url.URL
	// Version is the container's: "4.0", which is the default, or "4.2".
	Version string
	// Subscribe asks the container to notify PublicURL of its jobs' states. It implies Reconcile.
	Subscribe bool
	// Reconcile polls the container for the states of its open jobs. The PDP
	// should be told to wait for that after an outage.
	Reconcile bool
	// ProxyDir holds proxies that the owners of the container's jobs have delegated.
	ProxyDir string
}

// CheckCallers yields the index and the fault of each caller that [Run] would
// refuse. It reads their token and password files.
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

// CheckAttributes returns what [Run] would say against these Attributes.
func CheckAttributes(fields map[string]string) error {
	_, err := attributes.NewMapping(fields)
	return err
}

// Mail says how to send mail. It needs Server and From.
type Mail struct {
	// Server is an SMTP server's HOST:PORT.
	Server string
	// From is the sender's address, with or without a name.
	From string
	// Domain completes a recipient that has no @.
	Domain string
	// TLS defaults to ImplicitTLS at port 465, to NoTLS on loopback, and else to StartTLS.
	TLS MailTLS
	// CAFile holds, in PEM, the authorities that vouch for the server in place of the system's.
	CAFile string
	// User logs in with the password in PasswordFile, under TLS or on loopback only.
	User, PasswordFile string
}

// MailTLS is how the connection to the mail server is protected.
type MailTLS = executor.MailTLS

// The kinds of protection.
const (
	// StartTLS sends nothing to a server that does not offer STARTTLS.
	StartTLS = executor.StartTLS
	// ImplicitTLS speaks TLS from the first byte.
	ImplicitTLS = executor.ImplicitTLS
	// NoTLS sends in the clear.
	NoTLS = executor.NoTLS
)

// CheckMail yields each setting that [Run] would refuse, by its key under
// [mail], with an error that continues the key's sentence. It reads the files.
func CheckMail(m Mail) iter.Seq2[string, error] { return executor.CheckMail(executor.MailConfig(m)) }

func (m *Mail) open() (*executor.Mailer, error) {
	if m == nil {
		return nil, nil
	}
	return executor.NewMailer(executor.MailConfig(*m))
}
