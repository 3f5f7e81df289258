package config

import (
	_ "embed" // for Example
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/pep"
)

// Example is a configuration file that shows and explains every setting.
//
//go:embed example.toml
var Example string

// readFile reports all of a file's faults at once.
func (s *Settings) readFile(path string) error {
	top, err := parseFile(path)
	if err != nil {
		return err
	}
	for _, setting := range settings {
		if value, ok := read(top, setting); ok {
			top.check(setting.key, setting.apply(s, value))
		}
	}
	var origins []*table
	add := func(t *table, c pep.Caller) {
		if t.finish(); !t.faulty { // or else one mistake would be reported twice
			origins, s.pep.Callers = append(origins, t), append(s.pep.Callers, c)
		}
	}
	for _, t := range top.tables("container") {
		add(t, readContainer(t))
	}
	for _, t := range top.tables("token") {
		add(t, readTokenHolder(t))
	}
	top.finish()
	for i, err := range pep.CheckCallers(s.pep.Callers) {
		origins[i].fault("", fmt.Sprintf("%s %q: %v", origins[i].section, s.pep.Callers[i].Name, err))
	}
	return top.document.err()
}

// read returns a setting as its flag would give it.
func read(top *table, s setting) (string, bool) {
	switch s.form {
	case pathForm:
		return top.path(s.key)
	case numberForm:
		n, ok := get[int64](top, s.key, "a whole number, without quotes")
		return strconv.FormatInt(n, 10), ok
	case listForm:
		list, ok := top.list(s.key)
		return strings.Join(list, ","), ok
	default:
		return top.text(s.key)
	}
}

func readCaller(t *table) pep.Caller {
	var c pep.Caller
	c.Name, _ = t.text("name")
	c.TokenFile, _ = t.path("token_file")
	if mode, ok := t.text("on_failure"); ok {
		t.check("on_failure", oneOf("refuse", "admit")(mode))
		c.AdmitOnFailure = mode == "admit"
	}
	return c
}

func readTokenHolder(t *table) pep.Caller {
	t.require("name", "role", "token_file")
	c := readCaller(t)
	if role, ok := t.text("role"); ok {
		t.check("role", oneOf(string(pep.Bridge), string(pep.Viewer), string(pep.Admin))(role))
		c.Role = pep.Role(role)
	}
	return c
}

func readContainer(t *table) pep.Caller {
	t.require("name", "url")
	c := readCaller(t)
	c.Role = pep.Bridge
	if text, ok := t.text("url"); ok {
		var err error
		if c.Container, err = url.Parse(text); err != nil { // its text would show a password
			t.check("url", errors.New("must be a URL, such as http://gram.example.org:8080"))
		}
	}
	addresses, _ := t.list("trust")
	for _, address := range addresses {
		prefix, err := parseTrusted(address)
		t.check("trust", err)
		c.Trust = append(c.Trust, prefix)
	}
	return c
}

// parseTrusted takes no host name: whoever controls its lookup would be trusted.
func parseTrusted(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		address = address.Unmap()
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(text)
	switch {
	case err != nil || prefix.Addr().Is4In6():
		return prefix, fmt.Errorf("must list IP addresses or ranges, such as 192.0.2.7 or 192.0.2.0/24, not %q", text)
	case prefix != prefix.Masked():
		return prefix, fmt.Errorf("has %s, which may mean the address %s or the range %s; write one of those", text, prefix.Addr(), prefix.Masked())
	}
	return prefix, nil
}
