package pep

import (
	"iter"
	"net/netip"
	"net/url"

	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
)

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
