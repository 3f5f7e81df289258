package config

import (
	"errors"
	"fmt"
	"os"
	"strconv"

	"github.com/heimdall-pdp/heimdall/pdp"
)

// NATSVariable takes the servers to the PDP, as their URLs may hold passwords.
const NATSVariable = "HEIMDALL_PDP_NATS"

var natsDefaults = pdp.DefaultNATS()

var clusterSettings = []setting{
	{"nats", listForm, "URLS", "", "NATS servers, joined by commas, through which nodes share one history",
		func(s *Settings, v string) error { s.nats.URL = v; return notEmpty(v) }},
	{"domain", textForm, "NAME", natsDefaults.Domain, "which history on those servers; domains share nothing",
		func(s *Settings, v string) error { s.nats.Domain = v; return nil }},
	{"replicas", numberForm, "N", strconv.Itoa(natsDefaults.Replicas), "how many of those servers hold a new domain",
		func(s *Settings, v string) error { s.nats.Replicas, _ = strconv.Atoi(v); return checkCount(v) }},
	{"nats_credentials", pathForm, "FILE", "", "a .creds file for NATS, or one with an NKey's seed",
		func(s *Settings, v string) error { s.nats.Credentials = v; return notEmpty(v) }},
	{"nats_ca", pathForm, "FILE", "", "the authorities that vouch for the NATS servers, in PEM",
		func(s *Settings, v string) error { s.nats.CA = v; return notEmpty(v) }},
	{"nats_certificate", pathForm, "FILE", "", "the certificate to show them, in PEM",
		func(s *Settings, v string) error { s.nats.Certificate = v; return notEmpty(v) }},
	{"nats_key", pathForm, "FILE", "", "its private key, unless the certificate's file holds it",
		func(s *Settings, v string) error { s.nats.Key = v; return notEmpty(v) }},
}

// ClusterFlags returns the flags that [LoadCluster] reads.
func ClusterFlags() []*Flag { return flagsFor(append(settings[:1:1], clusterSettings...)) }

// LoadCluster is [Load] for a command that needs only the data folder and NATS.
func LoadCluster(path string, flags []*Flag) (data string, nats pdp.NATS, err error) {
	s, err := overlay(path, flags)
	if err != nil {
		return "", nats, err
	}
	var f faults
	s.checkCluster(&f)
	return s.pep.DataDir, s.nats, errors.Join(f...)
}

func (s *Settings) checkCluster(f *faults) {
	for _, key := range clusterSettings[1:] {
		f.needs(s.origins[key.key], s.origins[key.key] != "" && s.nats.URL == "", "nats, the servers of the cluster")
	}
	if s.nats.URL == "" {
		return
	}
	// Each key in turn joins those that are sound, so that a fault is laid at its own.
	n := natsDefaults
	check := func(key string, set func()) {
		if n.URL == "" || n.Check() == nil {
			set()
			f.add(s.origins[key], n.Check())
		}
	}
	check("nats", func() { n.URL = s.nats.URL })
	check("domain", func() { n.Domain = s.nats.Domain })
	check("replicas", func() { n.Replicas = s.nats.Replicas })
	check("nats_key", func() { n = s.nats })
	for key, file := range map[string]string{
		"nats_credentials": s.nats.Credentials, "nats_ca": s.nats.CA, "nats_certificate": s.nats.Certificate, "nats_key": s.nats.Key,
	} {
		if file != "" {
			_, err := os.ReadFile(file)
			f.add(s.origins[key], err)
		}
	}
}

// natsFlags returns the PDP's flags for all but the URL.
func (s *Settings) natsFlags() []string {
	n := s.nats
	return []string{
		"--domain=" + n.Domain, fmt.Sprint("--replicas=", n.Replicas), "--nats-credentials=" + n.Credentials,
		"--nats-ca=" + n.CA, "--nats-certificate=" + n.Certificate, "--nats-key=" + n.Key,
	}
}
