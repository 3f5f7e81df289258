package config

import (
	"slices"
	"strings"
	"testing"
)

func TestBadClusterSettingsAreNamedWithoutThePassword(t *testing.T) {
	const good = "nats=nats://u:s3cret@a.example.org"
	for _, c := range []struct {
		want, file string
		flags      []string
	}{
		{"--nats must not be empty", "", []string{"nats="}},
		{"must be URLs", "", []string{"nats=http://u:s3cret@a.example.org"}},
		{"must be URLs", "", []string{"nats=nats://u:s3cret%@a.example.org"}},
		{"must be URLs", "", []string{"nats=nats://u:s3cret,x@a.example.org"}},
		{"must be URLs", "", []string{"nats=nats://u:12/s3cret@a.example.org"}},
		{"must be URLs", "", []string{"nats=nats://s3cret#x@a.example.org"}},
		{"must be URLs", "", []string{"nats=nats://s3cret?x@a.example.org"}},
		{"must be URLs", "", []string{good + ","}},
		{"must be URLs", "", []string{good + ":99999"}},
		{`"a.b"`, "", []string{good, "domain=a.b"}},
		{"a domain has", "", []string{good, "domain="}},
		{"--replicas must be", "", []string{good, "replicas=three"}},
		{"--replicas must be", "", []string{good, "replicas=0"}},
		{"from 1 to 5", "", []string{good, "replicas=7"}},
		{"needs its certificate", "", []string{good, "nats-key=etc/hostkey.pem"}},
		{"missing.creds", "", []string{good, "nats-credentials=missing.creds"}},
		{"--domain needs nats", "", []string{"domain=vo"}},
		{"h.toml:1: replicas needs nats", "replicas = 3", nil},
		{"h.toml:1", `nats = ["nats://u:s3cret@"]`, nil},
		{"h.toml:1", `nats = [1, "nats://u:s3cret@a.example.org"]`, nil},
		{"h.toml:1", `nats = ["nats://u:s3cret@a.example.org" "b"]`, nil},
		{"h.toml:1", `nats = []`, nil},
		{"h.toml:2", `nats = ["nats://u:s3cret@a.example.org"]` + "\nnats_cert = \"x\"", nil},
		{"h.toml:2: domain", `nats = ["nats://u:s3cret@a.example.org"]` + "\ndomain = \"a b\"", nil},
		{"h.toml:2: replicas", `nats = ["nats://u:s3cret@a.example.org"]` + "\nreplicas = 6", nil},
	} {
		_, err := load(t, c.file, append(c.flags, "data=d", "policies=p")...)
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s%q: got %v, want %q", c.file, c.flags, err, c.want)
		}
	}
}

func TestThePasswordForNATSIsNoArgumentOfThePDP(t *testing.T) {
	const urls = "nats://u:s3cret@a.example.org/,s3cret@[::1]:4222,wss://b.example.org/nats"
	config, err := load(t, "", "data=d", "policies=p", "nats="+urls)
	if err != nil || strings.Contains(strings.Join(config.PDPCommand, " "), "s3cret") || !slices.Equal(config.PDPEnv, []string{NATSVariable + "=" + urls}) {
		t.Errorf("the PDP gets %q and %q: %v", config.PDPCommand, config.PDPEnv, err)
	}
}
