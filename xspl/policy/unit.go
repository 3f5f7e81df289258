package policy

import (
	"fmt"
	"slices"
)

var unitNames = []string{Plain: "number", Duration: "seconds", Size: "bytes"}

// MarshalText implements [encoding.TextMarshaler].
func (u Unit) MarshalText() ([]byte, error) { return []byte(unitNames[u]), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (u *Unit) UnmarshalText(text []byte) error {
	i := slices.Index(unitNames, string(text))
	if i < 0 {
		return fmt.Errorf("%q is not a unit", text)
	}
	*u = Unit(i)
	return nil
}
