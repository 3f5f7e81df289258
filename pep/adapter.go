package pep

import (
	"fmt"
	"log/slog"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/host"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
)

// Adapter is a scheduler's adapter: a program that keeps the contract of package
// adapters. The PDP should be told to wait for it to reconcile after an outage.
type Adapter struct {
	// Name is the source of its events, and no caller may have it too.
	Name string
	// Command is the program and its arguments.
	Command []string
	// SHA256, unless empty, is the digest that the program must have at each start.
	SHA256 []byte
	// AdmitOnFailure permits its jobs when no decision can be had.
	AdmitOnFailure bool
	// Users maps the scheduler's names for people to those that policies see.
	Users map[string]string
}

func newSupervisors(config Config, s *security, engine *host.Host, log *slog.Logger) (map[string]*supervisor.Supervisor, error) {
	supervisors := map[string]*supervisor.Supervisor{}
	for _, a := range config.Adapters {
		if len(a.Command) == 0 || config.PollInterval <= 0 {
			return nil, fmt.Errorf("adapter %q needs a Command, and pep.Config a PollInterval", a.Name)
		}
		who := caller.Principal{Caller: s.callers.Named(a.Name)}
		supervisors[a.Name] = supervisor.New(supervisor.Config{
			Name: a.Name, Launch: supervisor.Command(a.Command, a.SHA256, config.logOf(a.Name)), AdmitOnFailure: a.AdmitOnFailure,
			PDP: engine, Timeout: config.DecisionTimeout, PollInterval: config.PollInterval, Log: log,
			Permit: func(in pdp.Input) error { return s.gate.Permit(who, in) },
			UserOf: func(given string) string {
				if name, mapped := a.Users[given]; mapped {
					given = name
				}
				return s.gate.UserOf(given)
			},
		})
	}
	return supervisors, nil
}

// healthOf lists the adapters in the order of the configuration.
func healthOf(config Config, supervisors map[string]*supervisor.Supervisor) []supervisor.Health {
	var health []supervisor.Health
	for _, a := range config.Adapters {
		health = append(health, supervisors[a.Name].Health())
	}
	return health
}
