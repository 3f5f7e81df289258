package config

import (
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pep"
)

// PEP returns the configuration of a PEP whose PDP is the command "pdp" of
// this executable. Its Log is left to the caller.
func (s *Settings) PEP(executable string) pep.Config {
	flags := []string{"--data=" + s.pep.DataDir}
	for name, value := range s.pdpFlags {
		flags = append(flags, "--"+name+"="+value)
	}
	reconciles := func(name string) { // the flag's value is a CSV record, and it adds up when repeated
		flags = append(flags, `--reconciling="`+strings.ReplaceAll(name, `"`, `""`)+`"`)
	}
	for _, c := range s.pep.Callers {
		if c.Reconcile || c.Subscribe {
			reconciles(c.Name)
		}
	}
	config := s.pep
	config.Adapters = nil
	for _, a := range s.pep.Adapters {
		if reconciles(a.Name); a.Command[0] == self {
			a.Command = append([]string{executable}, a.Command[1:]...)
			for _, name := range []string{"log-format", "log-level"} {
				if value, set := s.pdpFlags[name]; set {
					a.Command = append(a.Command, "--"+name+"="+value)
				}
			}
		}
		config.Adapters = append(config.Adapters, a)
	}
	if config.Clustered = s.nats.URL != ""; config.Clustered {
		flags, config.PDPEnv = append(flags, s.natsFlags()...), []string{NATSVariable + "=" + s.nats.URL}
	}
	slices.Sort(flags)
	config.PDPCommand = append([]string{executable, "pdp"}, flags...)
	return config
}
