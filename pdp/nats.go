package pdp

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// NATS says where the nodes of a cluster share their journal.
type NATS struct {
	// URL has one or more servers, joined by commas, each with its user and
	// password, or token, if it needs one.
	URL string
	// Domain names the journal. Domains share nothing but the servers.
	Domain string
	// Replicas is how many servers hold a new journal.
	Replicas int
	// Credentials is a .creds file, or one with an NKey's seed.
	Credentials string
	// CA has the authorities that vouch for the servers, and Certificate and Key
	// are ours, all in PEM.
	CA, Certificate, Key string
}

// DefaultNATS returns all but the URL.
func DefaultNATS() NATS { return NATS{Domain: "default", Replicas: 3} }

var domainName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// isServer refuses an @ after the host: a sign in a secret has then made a host of a part of it.
func isServer(text string) bool {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
		return false
	}
	_, err = strconv.ParseUint(cmp.Or(u.Port(), "4222"), 10, 16)
	return err == nil && slices.Contains([]string{"nats", "tls", "ws", "wss"}, u.Scheme)
}

// Check returns what is wrong, without reading a file. It quotes no password.
func (n NATS) Check() error {
	for server := range strings.SplitSeq(n.URL, ",") {
		if server = strings.TrimSpace(server); !strings.Contains(server, "://") {
			server = "nats://" + server
		}
		if !isServer(server) {
			return errors.New("the NATS servers must be URLs joined by commas, such as nats://a.example.org:4222,tls://b.example.org; " +
				"in a password, write signs as a URL does, such as %2F for /")
		}
	}
	switch {
	case !domainName.MatchString(n.Domain):
		return fmt.Errorf("a domain has up to 64 letters, digits, - and _, which %q has not", n.Domain)
	case n.Replicas < 1 || n.Replicas > 5:
		return fmt.Errorf("JetStream keeps from 1 to 5 replicas, not %d", n.Replicas)
	case n.Certificate == "" && n.Key != "":
		return errors.New("the key for NATS needs its certificate")
	}
	return nil
}
