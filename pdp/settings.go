package pdp

import (
	"fmt"
	"strconv"
	"strings"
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

// Rate is a count in a time, written as in 1000/10m. The zero Rate is written off.
type Rate struct {
	Count int
	Per   time.Duration
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (r *Rate) UnmarshalText(text []byte) error {
	if string(text) == "off" {
		*r = Rate{}
		return nil
	}
	count, per, _ := strings.Cut(string(text), "/")
	n, err := strconv.Atoi(strings.TrimSpace(count))
	d, perErr := time.ParseDuration(strings.TrimSpace(per))
	if err != nil || perErr != nil || n <= 0 || d <= 0 {
		return fmt.Errorf("must be a count and a time, such as 1000/10m, or off, not %q", text)
	}
	*r = Rate{n, d}
	return nil
}

// MarshalText implements [encoding.TextMarshaler].
func (r Rate) MarshalText() ([]byte, error) {
	if r.Count == 0 {
		return []byte("off"), nil
	}
	return fmt.Appendf(nil, "%d/%v", r.Count, r.Per), nil
}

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
	// Brake is how many jobs may be destroyed or held in a time. Past that, no
	// more are until an administrator releases the brake. By default there is none.
	Brake Rate
	// Retention is how long records are kept. If it is 0, that is for ever.
	Retention time.Duration
	// MinFree is the room on the disk, in bytes, under which no event is recorded.
	MinFree int64
}

// DefaultSettings returns the settings of a PDP that is given none.
func DefaultSettings() Settings {
	return Settings{
		Combine: DenyOverrides, NotApply: Permit, TicketTimeout: 5 * time.Minute, WorkLimit: 1_000_000, MinFree: 256 << 20,
		Unjournaled: []string{"getResourceProperty", "getMultipleResourceProperties", "queryResourceProperties"},
	}
}
