package config

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

func oneOf(choices ...string) func(string) error {
	return func(v string) error {
		if slices.Contains(choices, v) {
			return nil
		}
		last := len(choices) - 1
		return fmt.Errorf("must be %s or %s, not %q", strings.Join(choices[:last], ", "), choices[last], v)
	}
}

func notEmpty(v string) error {
	if v == "" {
		return errors.New("must not be empty")
	}
	return nil
}

func checkAddress(v string) error {
	_, port, err := net.SplitHostPort(v)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("must be HOST:PORT, such as %s, not %q", defaultListen, v)
	}
	return nil
}

func parseDuration(v string) (time.Duration, error) {
	d, err := time.ParseDuration(v)
	if err != nil || d <= 0 {
		return 0, fmt.Errorf("must be a positive duration with a unit, such as 90s, 5m or 1h, not %q", v)
	}
	return d, nil
}

func parseSwitch(v string) (bool, error) {
	on, err := strconv.ParseBool(v)
	if err != nil {
		return false, fmt.Errorf("must be true or false, not %q", v)
	}
	return on, nil
}

func parsePublicURL(v string) (*url.URL, error) {
	u, err := url.Parse(v)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return nil, errors.New("must be a URL with no password or query, such as http://heimdall.example.org:8080")
	}
	return u, nil
}

func checkCount(v string) error {
	if n, err := strconv.Atoi(v); err != nil || n <= 0 || v != strconv.Itoa(n) {
		return fmt.Errorf("must be a positive whole number, not %q", v)
	}
	return nil
}
