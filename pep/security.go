package pep

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"

	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/credential"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

// security is who may call, and who the service itself is.
type security struct {
	callers *caller.Registry
	gate    *caller.Gate
	// These are nil unless they are configured.
	trust      *gsi.Trust
	credential func() gsi.Credential
}

func openSecurity(config Config, log *slog.Logger) (s *security, err error) {
	s = new(security)
	if s.callers, err = register(config); err != nil {
		return nil, err
	}
	if config.Certificate != "" {
		files, err := credential.Open(config.Certificate, cmp.Or(config.Key, config.Certificate), log)
		if err != nil {
			return nil, fmt.Errorf("the service's credential: %w", err)
		}
		s.credential = files.Current
	} else if config.TLS {
		return nil, errors.New("pep.Config needs a Certificate for TLS")
	}
	if config.CADir != "" {
		warn := func(err error) {
			log.Warn("the folder of authorities cannot be used; keeping its previous state", "error", err)
		}
		if s.trust, err = gsi.OpenTrust(config.CADir, gsi.TrustOptions{AllowSHA1: config.AllowSHA1, Log: warn}); err != nil {
			return nil, fmt.Errorf("the folder of authorities: %w", err)
		}
	}
	gate := caller.Config{Callers: s.callers, Trust: s.trust, AllowSHA1: config.AllowSHA1, AllowCleartext: config.AllowCleartext}
	if config.GridMap != "" {
		if gate.GridMap, err = gsi.OpenGridMap(config.GridMap); err != nil {
			return nil, fmt.Errorf("the grid-mapfile: %w", err)
		}
		gate.GridMap.Log = func(err error) {
			log.Warn("the grid-mapfile cannot be used; keeping its previous entries", "error", err)
		}
	}
	s.gate = caller.NewGate(gate)
	return s, nil
}

func register(config Config) (*caller.Registry, error) {
	registry := new(caller.Registry)
	if err := registry.AddAdmin(config.DataDir); err != nil {
		return nil, err
	}
	for _, c := range config.Callers {
		if err := registry.Add(caller.Caller(c)); err != nil {
			return nil, fmt.Errorf("caller %q: %w", c.Name, err)
		}
	}
	for _, a := range config.Adapters {
		if err := registry.AddAdapter(a.Name); err != nil {
			return nil, fmt.Errorf("adapter %q: %w", a.Name, err)
		}
	}
	registry.AwaitIssued()
	return registry, nil
}

func (s *security) tlsConfig() *tls.Config {
	config := &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		current := s.credential()
		certificate := &tls.Certificate{PrivateKey: current.Key, Leaf: current.Chain[0]}
		for _, link := range current.Chain {
			certificate.Certificate = append(certificate.Certificate, link.Raw)
		}
		return certificate, nil
	}}
	if s.trust != nil {
		// The handshake proves only that the client has the key. The gate checks
		// the chain with each request: crypto/tls refuses proxies, and a connection
		// may outlast a certificate.
		config.ClientAuth = tls.RequestClientCert
	}
	return config
}

func warnOfCleartext(config Config, log *slog.Logger) {
	if config.AllowCleartext {
		log.Warn("other machines can connect, and their tokens, passwords and events are not encrypted")
	} else {
		log.Warn("other machines can connect in plain HTTP; their events are not encrypted, and their tokens and passwords are refused")
	}
}
