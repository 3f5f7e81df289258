package integration_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

func TestReloading(t *testing.T) {
	s := rig.Serve(t, "")
	s.Expect("no policy is in force")
	s.Send(submit("j1"), "NOT_APPLY")
	s.Write("policies/main.xspl", capOf(1))
	s.Expect("policies=Cap\n")
	s.Send(submit("j2"), "DENY by Cap (main.xspl:3): Open.COUNT is 1,")

	const diagnostic = `main.xspl:3:51: undefined set Opn \(did you mean Open\?\)`
	s.Write("policies/main.xspl", strings.Replace(capOf(5), "Open.COUNT", "Opn.COUNT", 1))
	for restarted := range 2 {
		if restarted > 0 {
			s.Stop()
			s.Start()
		}
		s.Expect(`the previous policies stay in force.*\n +` + diagnostic)
		s.Do("/readyz", "").Want(200, diagnostic)
		s.Send(submit("j2"), "DENY by Cap")
	}

	s.Write("policies/main.xspl", capOf(2))
	s.Signal(syscall.SIGHUP)
	rig.Await(t, "the mended folder", func() bool { return s.Status().PoliciesError == "" })
	s.Send(submit("j2"), "ALLOW")
	s.Send(submit("j3"), "DENY by Cap (main.xspl:3): Open.COUNT is 2,")
}

func TestAFirstStartNeedsSoundPolicies(t *testing.T) {
	p := rig.Start(t, rig.NewServer(t, "policy P { ?R: true :: ce.cpu < 4; }").Args("127.0.0.1:0")...)
	p.Wait(1)
	p.Expect(`were refused:\nmain.xspl:1:\d+: .*did you mean cpus`)
	p.WantNoTrace()
}

func TestCombining(t *testing.T) {
	const policies = `policy Small { ?R: ce.user IN ["a", "b"] :: ce.user = "a"; }
		policy Other { ?R: ce.user IN ["a", "b", "c"] :: ce.user != "a"; }`
	for flag, want := range map[string][]string{
		"--combine=deny-overrides":   {"DENY refused", "DENY refused", "ALLOW", "NOT_APPLY"},
		"--combine=allow-overrides":  {"ALLOW", "ALLOW", "ALLOW", "NOT_APPLY"},
		"--combine=first-applicable": {"ALLOW", "DENY refused", "ALLOW", "NOT_APPLY"},
		"--not-apply=refuse":         {"DENY refused", "DENY refused", "ALLOW", "NOT_APPLY refused"},
	} {
		t.Run(flag[2:], func(t *testing.T) {
			s := rig.Serve(t, policies, flag)
			var got []string
			for _, user := range []string{"a", "b", "c", "d"} {
				answer := s.Send(`{"action":"Submit_Job","user":"`+user+`"}`, "")
				got = append(got, answer.Decision.String()+map[bool]string{false: " refused"}[answer.Permitted])
			}
			if !slices.Equal(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

func TestAnEvaluationErrorRefuses(t *testing.T) {
	s := rig.Serve(t, `policy Short { ?R: ce.action = "Submit_Job" :: ce.requestedTime < 1 HOUR; }`)
	wantRefusal(t, s.Client, callout("createManagedJob"), `^INDETERMINATE by Short \(main.xspl:1\): .*requestedTime`)
	s.WantCounts(rig.Counts{Events: 1})
}

func TestStatusPollsAreJournaledOnlyIfDeclared(t *testing.T) {
	s := rig.Serve(t, capOf(1))
	poll := callout("getResourceProperty")
	s.Do(wsdl.AuthzPath, poll).Want(200, permit)
	s.WantCounts(rig.Counts{})
	s.Do(wsdl.AuthzPath, callout("subscribe")).Want(200, permit)
	s.WantCounts(rig.Counts{Events: 1})

	s.Write("policies/polls.xspl", `request getResourceProperty {}
		policy Polls { ?Once: ce.action = "getResourceProperty" :: (PastEvents @{.action = "getResourceProperty"}).COUNT < 1; }`)
	s.Expect("policies=Cap,Polls\n")
	s.Do(wsdl.AuthzPath, poll).Want(200, permit)
	wantRefusal(t, s.Client, poll, "DENY by Polls")
	s.WantCounts(rig.Counts{Events: 3})

	rig.Check(t, os.Remove(filepath.Join(s.Dir, "policies", "polls.xspl")))
	rig.Await(t, "the policy to go", func() bool { return len(s.Status().Policies) == 1 })
	s.Do(wsdl.AuthzPath, poll).Want(200, permit)
	s.WantCounts(rig.Counts{Events: 3})
}
