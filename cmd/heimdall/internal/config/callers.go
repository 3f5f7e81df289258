package config

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"

	"github.com/heimdall-pdp/heimdall/pep"
)

func readCaller(t *table) pep.Caller {
	var c pep.Caller
	c.Name, _ = t.text("name")
	if mode, ok := t.text("on_failure"); ok {
		t.check("on_failure", oneOf("refuse", "admit")(mode))
		c.AdmitOnFailure = mode == "admit"
	}
	return c
}

func readCallerWithRole(t *table, required ...string) pep.Caller {
	t.require("name", "role")
	t.require(required...)
	c := readCaller(t)
	if role, ok := t.text("role"); ok {
		t.check("role", oneOf(string(pep.Bridge), string(pep.Viewer), string(pep.Admin))(role))
		c.Role = pep.Role(role)
	}
	return c
}

func readTokenHolder(t *table) pep.Caller {
	c := readCallerWithRole(t, "token_file")
	c.TokenFile, _ = t.path("token_file")
	return c
}

func readPasswordHolder(t *table) pep.Caller {
	c := readCallerWithRole(t, "password_file")
	c.PasswordFile, _ = t.path("password_file")
	return c
}

func readIdentity(t *table) pep.Caller {
	c := readCallerWithRole(t)
	c.DN, _ = t.text("dn")
	c.Account, _ = t.text("account")
	if !t.faulty && (c.DN == "") == (c.Account == "") {
		t.fault("", "this [[identity]] needs either a dn or an account of the grid-mapfile")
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
	c.DN, _ = t.text("dn")
	c.TokenFile, _ = t.path("token_file")
	addresses, _ := t.list("trust")
	for _, address := range addresses {
		prefix, err := parseTrusted(address)
		t.check("trust", err)
		c.Trust = append(c.Trust, prefix)
	}
	if version, ok := get[string](t, "version", `"4.0" or "4.2", in quotes`); ok {
		t.check("version", oneOf("4.0", "4.2")(version))
		c.Version = version
	}
	c.Subscribe, _ = t.boolean("subscribe")
	c.Reconcile, _ = t.boolean("reconcile")
	c.ProxyDir, _ = t.path("proxy_dir")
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
