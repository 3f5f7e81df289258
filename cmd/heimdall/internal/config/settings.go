// Package config reads the settings of heimdall serve from its flags and its
// configuration file. Flags beat the file, and both pass the same checks.
package config

import (
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep"
)

// Settings is what flags and file have said.
type Settings struct {
	pep  pep.Config
	nats pdp.NATS
	// pdpFlags holds only what was set, so that the PDP's defaults stay its own.
	pdpFlags map[string]string
	// origins says where each key was set, as an error begins: "FILE:LINE: key" or "--flag".
	origins map[string]string
	// callers has the table that each of pep.Callers was read from.
	callers []*table
}

// setting is a top-level key of the file, and a flag.
type setting struct {
	key      string
	form     form
	argument string // what --help calls its value
	preset   string // as --help shows it
	usage    string
	apply    applier
}

// form is how the file gives a value. Flags give all as text.
type form uint8

const (
	textForm form = iota
	pathForm
	numberForm
	switchForm
	listForm // joined by commas, as its flag takes it
)

type applier func(*Settings, string) error

var pdpDefaults = pdp.DefaultSettings()

var settings = append([]setting{
	{"data", pathForm, "DIR", "", "folder for the store and admin.token; made if missing",
		func(s *Settings, v string) error { s.pep.DataDir = v; return notEmpty(v) }},
	{"policies", pathForm, "DIR", "", "folder of *.xspl files; reloaded when it changes",
		func(s *Settings, v string) error { s.pep.PoliciesDir = v; return notEmpty(v) }},
	{"listen", textForm, "HOST:PORT", defaultListen, "address to serve on; port 0 picks a free one",
		func(s *Settings, v string) error { s.pep.Listen = v; return checkAddress(v) }},
	{"log_level", textForm, "LEVEL", "info", "debug, info, warn or error", setLogLevel},
	{"log_format", textForm, "FORMAT", string(pep.TextLog), "text, or json for one object on each line", func(s *Settings, v string) error {
		s.pdpFlags["log-format"] = v
		return s.pep.LogFormat.UnmarshalText([]byte(v))
	}},
	{"decision_timeout", textForm, "DURATION", defaultDecisionTimeout.String(), "how long an event waits for the PDP before it is refused",
		func(s *Settings, v string) (err error) { s.pep.DecisionTimeout, err = parseDuration(v); return err }},
	{"combine", textForm, "NAME", string(pdpDefaults.Combine), "how policies combine: deny-overrides, allow-overrides or first-applicable",
		forPDP("combine", func(v string) error { return new(pdp.Combining).UnmarshalText([]byte(v)) })},
	{"not_apply", textForm, "NAME", string(pdpDefaults.NotApply), "what becomes of a request that no policy applies to: permit or refuse",
		forPDP("not-apply", func(v string) error { return new(pdp.Fallback).UnmarshalText([]byte(v)) })},
	{"ticket_timeout", textForm, "DURATION", pdpDefaults.TicketTimeout.String(), "how long a ticket waits for its job before it expires",
		forPDP("ticket-timeout", func(v string) error { _, err := parseDuration(v); return err })},
	{"unjournaled", listForm, "ACTIONS", "", "actions, joined by commas, that are not recorded unless a policy names them (default GT4's status polls)",
		forPDP("unjournaled", func(string) error { return nil })},
	{"work_limit", numberForm, "N", strconv.Itoa(pdpDefaults.WorkLimit), "events that a policy may scan for one decision; past that it is INDETERMINATE",
		forPDP("work-limit", checkCount)},
	{"brake", textForm, "RATE", DefaultBrake, "jobs that may be destroyed or held in a time; past that none are until an admin releases the brake; or off",
		forPDP("brake", func(v string) error { return new(pdp.Rate).UnmarshalText([]byte(v)) })},
	{"retention", textForm, "AGE", forever, "how long the journal keeps a record, such as 400d; the policies in force forget nothing", setRetention},
	{"min_free", textForm, "SIZE", humanize.IBytes(uint64(pdpDefaults.MinFree)), "room on the store's disk under which no event is recorded", setMinFree},
	{"certificate", pathForm, "FILE", "", "the service's certificate, in PEM, which signs answers and calls to containers",
		func(s *Settings, v string) error { s.pep.Certificate = v; return notEmpty(v) }},
	{"key", pathForm, "FILE", "", "its private key, unless the certificate's file holds it",
		func(s *Settings, v string) error { s.pep.Key = v; return notEmpty(v) }},
	{"tls", switchForm, "bool", "false", "serve https with that certificate",
		func(s *Settings, v string) (err error) { s.pep.TLS, err = parseSwitch(v); return err }},
	{"ca_dir", pathForm, "DIR", "", "hashed folder of the authorities that vouch for callers' certificates",
		func(s *Settings, v string) error { s.pep.CADir = v; return notEmpty(v) }},
	{"allow_sha1", switchForm, "bool", "false", "accept SHA-1 in messages and certificates, as GT 4.0 needs",
		func(s *Settings, v string) (err error) { s.pep.AllowSHA1, err = parseSwitch(v); return err }},
	{"gridmap", pathForm, "FILE", "", "grid-mapfile, whose accounts stand for their DNs in events",
		func(s *Settings, v string) error { s.pep.GridMap = v; return notEmpty(v) }},
	{"allow_cleartext_credentials_off_loopback", switchForm, "bool", "false", "accept tokens and passwords in plain HTTP from other machines",
		func(s *Settings, v string) (err error) { s.pep.AllowCleartext, err = parseSwitch(v); return err }},
	{"public_url", textForm, "URL", "", "where containers reach this server with their notifications",
		func(s *Settings, v string) (err error) { s.pep.PublicURL, err = parsePublicURL(v); return err }},
	{"poll_interval", textForm, "DURATION", defaultPollInterval.String(), "how often an adapter, or a container that reconciles, is asked about its open jobs",
		func(s *Settings, v string) (err error) { s.pep.PollInterval, err = parseDuration(v); return err }},
}, clusterSettings...)

// DefaultBrake is a server's. A simulation has none, as nobody is there to release it.
const DefaultBrake = "1000/10m"

const (
	defaultListen          = "127.0.0.1:8080"
	defaultDecisionTimeout = 5 * time.Second
	defaultPollInterval    = time.Minute
)

func defaults() *Settings {
	return &Settings{
		pep:      pep.Config{Listen: defaultListen, DecisionTimeout: defaultDecisionTimeout, PollInterval: defaultPollInterval},
		pdpFlags: map[string]string{}, origins: map[string]string{}, nats: natsDefaults,
	}
}

// Load returns the defaults, overlaid by the file, if path is not empty, and
// then by the flags that were given.
func Load(path string, flags []*Flag) (*Settings, error) {
	s, err := overlay(path, flags)
	switch {
	case err != nil:
		return nil, err
	case s.pep.PoliciesDir == "":
		return nil, errors.New("name the folder of policies, with --policies DIR or as policies in the --config file")
	}
	if err := s.checkTogether(); err != nil {
		return nil, err
	}
	return s, nil
}

func overlay(path string, flags []*Flag) (*Settings, error) {
	s := defaults()
	if path != "" {
		if err := s.readFile(path); err != nil {
			return nil, err
		}
	}
	for _, f := range flags {
		if f.given {
			s.origins[f.setting.key] = "--" + f.Name()
			if err := f.setting.apply(s, f.value); err != nil {
				return nil, fmt.Errorf("--%s %w", f.Name(), err)
			}
		}
	}
	if s.pep.DataDir == "" {
		return nil, errors.New("name the folder for the store, with --data DIR or as data in the --config file")
	}
	return s, nil
}

func forPDP(flag string, check func(string) error) applier {
	return func(s *Settings, v string) error { s.pdpFlags[flag] = v; return check(v) }
}

func setLogLevel(s *Settings, v string) error {
	levels := map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}
	level, ok := levels[strings.ToLower(v)]
	if !ok {
		return fmt.Errorf("must be debug, info, warn or error, not %q", v)
	}
	s.pep.LogLevel, s.pdpFlags["log-level"] = level, level.String()
	return nil
}
