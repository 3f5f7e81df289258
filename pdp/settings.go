package pdp

import (
	"fmt"
	"time"
)

// Combining is how the decisions of the deployed policies make one.
type Combining string

// The combining algorithms.
const (
	DenyOverrides   Combining = "deny-overrides"
	AllowOverrides  Combining = "allow-overrides"
	FirstApplicable Combining = "first-applicable"
)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (c *Combining) UnmarshalText(text []byte) error {
	switch name := Combining(text); name {
	case DenyOverrides, AllowOverrides, FirstApplicable:
		*c = name
		return nil
	default:
		return fmt.Errorf("must be %s, %s or %s, not %q", DenyOverrides, AllowOverrides, FirstApplicable, text)
	}
}

// MarshalText implements [encoding.TextMarshaler].
func (c Combining) MarshalText() ([]byte, error) { return []byte(c), nil }

// Fallback is what becomes of a request to which no policy applies.
type Fallback string

// The fallbacks.
const (
	Permit Fallback = "permit"
	Refuse Fallback = "refuse"
)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (f *Fallback) UnmarshalText(text []byte) error {
	if name := Fallback(text); name == Permit || name == Refuse {
		*f = name
		return nil
	}
	return fmt.Errorf("must be %s or %s, not %q", Permit, Refuse, text)
}

// MarshalText implements [encoding.TextMarshaler].
func (f Fallback) MarshalText() ([]byte, error) { return []byte(f), nil }

// Settings are the choices that shape decisions. Start from [DefaultSettings].
type Settings struct {
	Combine  Combining
	NotApply Fallback
	// TicketTimeout is how long a ticket may stay unbound.
	TicketTimeout time.Duration
	// Unjournaled are requests that are decided but not recorded, unless a
	// policy file declares them.
	Unjournaled []string
	// WorkLimit is how many events one policy may scan for one decision.
	WorkLimit int
	// Reconciling are the sources that can find out which of their jobs ended
	// during an outage. Their re-evaluations wait until they have, not one period.
	Reconciling []string
}

// DefaultSettings returns the settings of a PDP that is given none.
func DefaultSettings() Settings {
	return Settings{
		Combine: DenyOverrides, NotApply: Permit, TicketTimeout: 5 * time.Minute, WorkLimit: 1_000_000,
		Unjournaled: []string{"getResourceProperty", "getMultipleResourceProperties", "queryResourceProperties"},
	}
}
