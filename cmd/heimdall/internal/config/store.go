package config

import (
	"fmt"
	"strconv"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl/policy"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

const (
	forever = "forever"
	// Badger needs this much to write out its log.
	leastFree = 64 << 20
)

// amount reads what must have a unit, in seconds or bytes.
func amount(text string, unit policy.Unit) (float64, bool) {
	n, got, err := typed.Amount(text)
	if err != nil || got != unit {
		return 0, false
	}
	value, err := strconv.ParseFloat(n.String(), 64)
	return value, err == nil
}

func setRetention(s *Settings, v string) error {
	if delete(s.pdpFlags, "retention"); v == forever {
		return nil
	}
	seconds, ok := amount(v, policy.Duration)
	if !ok || seconds < 1 || seconds > 200*365*86400 {
		return fmt.Errorf("must be an age from 1s to 73000d, such as 400d or 52 weeks, or %s, not %q", forever, v)
	}
	s.pdpFlags["retention"] = time.Duration(seconds * float64(time.Second)).String()
	return nil
}

func setMinFree(s *Settings, v string) error {
	bytes, ok := amount(v, policy.Size)
	if !ok || bytes < leastFree || bytes > 1<<60 {
		return fmt.Errorf("must be a size of at least 64MiB, such as 2GB, not %q", v)
	}
	s.pdpFlags["min-free"] = strconv.FormatInt(int64(bytes), 10)
	return nil
}
