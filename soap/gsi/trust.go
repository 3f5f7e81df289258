package gsi

import (
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"sync"
	"time"
)

// Identity is whom a verified chain speaks for.
type Identity struct {
	DN          string    // the subject of the first certificate that is no proxy
	Proxy       bool      // the signer is a proxy
	Limited     bool      // a proxy in the chain is limited: it may start no job
	Independent bool      // a proxy in the chain is independent: it has none of DN's rights
	NotAfter    time.Time // when the first of the certificates expires
}

// TrustOptions may be left zero.
type TrustOptions struct {
	AllowSHA1 bool        // accept certificates signed with SHA-1
	Log       func(error) // hears of an edit that cannot be read; the earlier state then stays
}

// Trust is a directory of authorities, laid out as /etc/grid-security/certificates:
// certificates in HASH.0, CRLs in HASH.r0 and namespaces in HASH.signing_policy.
// A change to it takes effect within a second.
//
// A chain must end at a self-signed authority in the directory. An authority
// need have no CRL, but if it has one that has expired, its certificates are
// refused. One with no signing policy is held to its issuer's, if there is one.
type Trust struct {
	options   TrustOptions
	directory watched[directory]
}

// OpenTrust reads the directory, which must hold an authority.
func OpenTrust(dir string, options TrustOptions) (*Trust, error) {
	t := &Trust{options: options}
	t.directory.list = func() ([]string, error) { return listDirectory(dir) }
	t.directory.load = readDirectory
	if err := t.directory.look(); err != nil {
		return nil, fmt.Errorf("read CA directory: %w", err)
	}
	if len(t.directory.value.Load().authorities) == 0 {
		return nil, fmt.Errorf("read CA directory: %s holds no certificate named like 1a2b3c4d.0 (openssl rehash makes such names)", dir)
	}
	return t, nil
}

// maxChain bounds the work that a stranger can ask for.
const maxChain = 16

// Verify checks a chain, signer first, as of a time. That the caller holds the
// signer's key is for TLS or a message's signature to show.
func (t *Trust) Verify(chain []*x509.Certificate, at time.Time) (Identity, error) {
	if len(chain) == 0 {
		return Identity{}, errors.New("no certificate was presented")
	}
	if len(chain) > maxChain {
		return Identity{}, fmt.Errorf("the chain has %d certificates, and the limit is %d", len(chain), maxChain)
	}
	d := t.directory.get(t.options.Log)
	key := fingerprint(chain)
	if known, ok := d.verified.find(key); ok && !at.Before(known.from) && !at.After(known.until) {
		return known.Identity, nil
	}
	v := verification{directory: d, at: at, allowSHA1: t.options.AllowSHA1}
	result, err := v.verify(chain)
	if err != nil {
		return Identity{}, err
	}
	d.verified.add(key, result)
	return result.Identity, nil
}

type chainKey [sha256.Size]byte

func fingerprint(chain []*x509.Certificate) (key chainKey) {
	h := sha256.New()
	for _, cert := range chain {
		h.Write(cert.Raw) // DER carries its own length
	}
	h.Sum(key[:0])
	return key
}

// verdict holds for as long as every certificate and CRL that it rests on.
type verdict struct {
	Identity
	from, until time.Time
}

const maxVerdicts = 8192

type verdicts struct {
	mu      sync.RWMutex
	byChain map[chainKey]verdict
}

func (c *verdicts) find(key chainKey) (verdict, bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	v, ok := c.byChain[key]
	return v, ok
}

func (c *verdicts) add(key chainKey, v verdict) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byChain == nil || len(c.byChain) >= maxVerdicts {
		c.byChain = make(map[chainKey]verdict)
	}
	c.byChain[key] = v
}
