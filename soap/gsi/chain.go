package gsi

import (
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"
)

// verification is one check of a chain. x509.Verify cannot serve: it refuses
// an issuer that is no CA, and SHA-1, and reads no CRL.
type verification struct {
	*directory
	at        time.Time
	allowSHA1 bool

	offered []*link // what follows the user's certificate in the chain
	tries   int
}

const (
	maxTries   = 64 // of issuers, since offered authorities may certify each other in circles
	minRSABits = 1024
)

func (v *verification) verify(chain []*x509.Certificate) (verdict, error) {
	links := make([]*link, len(chain))
	for i, cert := range chain {
		var err error
		if links[i], err = newLink(cert); err != nil {
			return verdict{}, err
		}
	}
	proxies := slices.IndexFunc(links, func(l *link) bool { return l.proxy == nil })
	if proxies < 0 {
		last := links[len(links)-1]
		return verdict{}, fmt.Errorf("proxy %s came without its issuer's certificate, %s", last.subject, last.issuer)
	}
	user := links[proxies]
	result := verdict{Identity: Identity{DN: user.subject, Proxy: proxies > 0}}
	for i, l := range links[:proxies] {
		if err := l.checkProxy(links[i+1], i); err != nil {
			return verdict{}, fmt.Errorf("proxy %s: %w", l.subject, err)
		}
		result.Limited = result.Limited || l.proxy.language.Equal(oidLimited)
		result.Independent = result.Independent || l.proxy.language.Equal(oidIndependent)
	}
	for _, l := range links[:proxies+1] {
		if err := v.checkSigner(l); err != nil {
			return verdict{}, fmt.Errorf("certificate %s: %w", l.subject, err)
		}
	}
	v.offered = links[proxies+1:]
	path, err := v.climb([]*link{user})
	if err != nil {
		return verdict{}, err
	}
	// From the top down, so that no key is used before it is vouched for.
	for i, l := range slices.Backward(links[:proxies]) {
		if err := v.checkSignature(l, links[i+1]); err != nil {
			return verdict{}, fmt.Errorf("proxy %s: %w", l.subject, err)
		}
	}
	result.bound(slices.Concat(links[:proxies], path))
	for _, authority := range path[1:] {
		for _, list := range v.revocations[authority.subject] {
			if !list.nextUpdate.Before(v.at) && list.nextUpdate.Before(result.until) {
				result.until = list.nextUpdate
			}
		}
	}
	return result, nil
}

func (r *verdict) bound(links []*link) {
	r.from = slices.MaxFunc(links, func(a, b *link) int { return a.NotBefore.Compare(b.NotBefore) }).NotBefore
	r.until = slices.MinFunc(links, func(a, b *link) int { return a.NotAfter.Compare(b.NotAfter) }).NotAfter
	r.NotAfter = r.until
}

// climb extends a path, the user's certificate first, to a root. An authority
// may have several certificates under one name, so each is tried.
func (v *verification) climb(path []*link) ([]*link, error) {
	top := path[len(path)-1]
	if top.subject == top.issuer && slices.ContainsFunc(v.authorities[top.subject], top.is) {
		return path, v.checkNamespaces(path)
	}
	var failure error
	for _, issuer := range slices.Concat(v.authorities[top.issuer], v.offered) {
		if issuer.subject != top.issuer || slices.ContainsFunc(path, issuer.is) {
			continue
		}
		if v.tries++; v.tries > maxTries {
			return nil, errors.New("the chain's authorities certify each other in too many ways")
		}
		var whole []*link
		err := v.checkIssuer(top, issuer, len(path)-1)
		if err == nil {
			if whole, err = v.climb(append(slices.Clip(path), issuer)); err == nil {
				return whole, nil
			}
		}
		if failure == nil || errors.Is(failure, errSignature) {
			failure = err
		}
	}
	if failure == nil {
		failure = fmt.Errorf("certificate %s: its issuer %s is not a trusted authority", top.subject, top.issuer)
	}
	return nil, failure
}

func (l *link) is(other *link) bool { return l.Equal(other.Certificate) }

func (v *verification) checkIssuer(l, issuer *link, authoritiesBelow int) error {
	if err := v.checkSignature(l, issuer); err != nil {
		return fmt.Errorf("certificate %s: %w", l.subject, err)
	}
	if err := v.checkAuthority(issuer, authoritiesBelow); err != nil {
		return fmt.Errorf("issuer %s: %w", issuer.subject, err)
	}
	if err := checkRevocation(l, issuer, v.revocations[issuer.subject], v.at); err != nil {
		return fmt.Errorf("certificate %s: %w", l.subject, err)
	}
	return nil
}

func (v *verification) checkAuthority(l *link, below int) error {
	switch {
	case !l.isAuthority() || l.proxy != nil:
		return errors.New("it is not a CA")
	case !l.mayBeUsedFor(x509.KeyUsageCertSign):
		return errors.New("its key usage does not allow signing certificates")
	case l.BasicConstraintsValid && l.MaxPathLen >= 0 && below > l.MaxPathLen:
		return fmt.Errorf("its path length allows %d authorities below it, not %d", l.MaxPathLen, below)
	}
	return v.checkCertificate(l)
}

func (v *verification) checkSigner(l *link) error {
	switch {
	case l.isAuthority():
		return errors.New("it is a CA's, which identifies no caller")
	case !l.mayBeUsedFor(x509.KeyUsageDigitalSignature):
		return errors.New("its key usage does not allow signatures")
	}
	return v.checkCertificate(l)
}

func (l *link) mayBeUsedFor(usage x509.KeyUsage) bool {
	return l.KeyUsage == 0 || l.KeyUsage&usage != 0
}

func (v *verification) checkCertificate(l *link) error {
	if v.at.Before(l.NotBefore) {
		return fmt.Errorf("it is not valid before %s", utc(l.NotBefore))
	}
	if v.at.After(l.NotAfter) {
		return fmt.Errorf("it expired at %s", utc(l.NotAfter))
	}
	for _, id := range l.UnhandledCriticalExtensions {
		if !isProxyExtension(id) {
			return fmt.Errorf("it has the unknown critical extension %s", id)
		}
	}
	if key, ok := l.PublicKey.(*rsa.PublicKey); ok && key.N.BitLen() < minRSABits {
		return fmt.Errorf("its key has %d bits, and %d is the least (grid-proxy-init takes -bits 2048)", key.N.BitLen(), minRSABits)
	}
	return nil
}

var errSignature = errors.New("its signature does not verify")

func (v *verification) checkSignature(l, issuer *link) error {
	if sha1 := l.SignatureAlgorithm == x509.SHA1WithRSA || l.SignatureAlgorithm == x509.ECDSAWithSHA1; sha1 && !v.allowSHA1 {
		return errors.New("it is signed with SHA-1, which is not allowed (see allow_sha1)")
	}
	if err := issuer.CheckSignature(l.SignatureAlgorithm, l.RawTBSCertificate, l.Signature); err != nil {
		return fmt.Errorf("%w with the key of %s: %w", errSignature, issuer.subject, err)
	}
	return nil
}

// checkNamespaces passes a policy down to authorities that have none, or
// certifying one of those would be a way out of it.
func (v *verification) checkNamespaces(path []*link) error {
	var policy *signingPolicy
	for i := len(path) - 1; i > 0; i-- {
		if own := v.policies[path[i].subject]; own != nil {
			policy = own
		}
		if subject := path[i-1].subject; policy != nil && !policy.allows(subject) {
			return fmt.Errorf("certificate %s: the signing policy %s does not let %s sign that name", subject, policy.file, path[i].subject)
		}
	}
	return nil
}

func utc(t time.Time) string { return t.UTC().Format(time.RFC3339) }
