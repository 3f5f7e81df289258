package integration_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// shell runs commands against a server, which the environment names.
type shell struct {
	*rig.Server
	t *testing.T
}

func (s shell) start(args ...string) *rig.Process {
	s.t.Helper()
	for i, arg := range args {
		args[i] = strings.ReplaceAll(arg, "~", s.Dir)
	}
	env := []string{"HEIMDALL_SERVER=" + s.URL, "HEIMDALL_DATA=" + filepath.Join(s.Dir, "data"), "HEIMDALL_TOKEN_FILE="}
	return rig.StartWith(s.t, rig.Options{Env: env}, args...)
}

// run checks the exit code and the output of a command line, in which ~ is the server's folder.
func (s shell) run(line string, code int, pattern string) []string {
	s.t.Helper()
	p := s.start(strings.Split(line, " ")...)
	p.Wait(code)
	groups := regexp.MustCompile(pattern).FindStringSubmatch(p.Output())
	if groups == nil {
		s.t.Fatalf("heimdall %s printed\n%s\nwant %s", line, p.Output(), pattern)
	}
	return groups
}

func TestPolicyCommands(t *testing.T) {
	s := shell{rig.Serve(t, ""), t}
	s.Send(sized("alice", "j1", 8), "NOT_APPLY")
	s.Write("bad.xspl", strings.Replace(smallerThan(4), "cpus", "cpu", 1))
	s.Write("latin.xspl", "// caf\xe9\n"+strings.Replace(smallerThan(4), "Submit_Job", "Caf\xe9", 1))
	s.Write("small.xspl", "// caf\xe9\r\n"+smallerThan(4))
	s.run("policy validate ~/bad.xspl", 1, `^bad.xspl:1:\d+: .*did you mean cpus`)
	s.run("policy deploy ~/bad.xspl", 1, `did you mean cpus.*\n.*policy Small.*\n +\^`)
	s.run("policy deploy ~/latin.xspl", 1, `latin.xspl:2:\d+: this string is not UTF-8`)
	s.run("policy preview ~/small.xspl --since 7d", 0, `(?s)Newly refused: 1,.*refused +alice +j1 +Small`)
	s.run("policy deploy ~/small.xspl --shadow -m trial", 0, `^small.xspl, version 2 by admin: Small \(shadow\)\n$`)
	s.run("policy deploy ~/small.xspl", 0, "^Nothing changed")
	s.run("policy enforce Small", 0, `version 3 by admin: Small \(enforce\)`)
	for _, command := range []string{"get", "versions", "shadow", "rollback"} {
		s.run("policy "+command+" Smal", 4, `no policy or file "Smal" \(did you mean Small\?\)`)
	}
	s.run("policy diff Small", 0, "^Small: shadow -> enforce\n$")

	// Two editors have seen version 3.
	s.Write("ana.token", s.run("token create ana --role admin", 0, `\n(\w+)\n$`)[1])
	s.Write("small.xspl", smallerThan(5))
	s.Write("hers.xspl", smallerThan(6))
	s.run("policy deploy ~/hers.xspl --as small.xspl --base 3 --token-file ~/ana.token", 0, "version 4 by ana")
	s.run("policy deploy ~/small.xspl --base 3", 3, "at version 4, by ana")
	s.run("policy deploy ~/small.xspl", 3, "give --base 4")
	s.run("policy diff Small --draft ~/small.xspl", 0, `\n-policy.*< 6; }\n\+policy.*< 5; }\n$`)
	s.run("policy deploy ~/small.xspl --force --json", 0, `"version": 5`)
	s.Write("small.xspl", "\n")
	s.run("policy deploy ~/small.xspl --force", 1, "is empty")
	s.run("policy rollback Small", 0, "version 6")
	s.run("policy show Small", 0, `^small.xspl, version 6.*\npolicy Small.*< 6; }\n$`)
	s.run("policy disable Small --base 5", 3, "at version 6")
	s.run("policy remove Small", 0, "version 7 by admin: removed")
	s.run("policy get Small", 4, "removed in version 7")
	s.run("policy rollback small.xspl --to 2", 0, `Small \(shadow\)`)
	s.run("policy list", 0, `\nSmall +shadow +small.xspl +8 +api +admin `)
	s.run("policy versions Small", 0, `(?s)^VERSION.*\n8 .*\n4 [^\n]* ana .*\n2 [^\n]*trial\n$`)
	s.run("__complete policy shadow S", 0, "^Small\tshadow\n:4\n")
	s.run("__complete token revoke a", 0, "^ana\tadmin\n:4\n")

	s.Write("two.xspl", strings.Replace(smallerThan(1), "Small", "A", 1)+strings.Replace(smallerThan(2), "Small", "B", 1))
	s.run("policy deploy ~/two.xspl --as site/two.xspl", 0, `^site/two.xspl.*A \(enforce\), B`)
	s.run("policy remove A", 1, "has other policies too")
	s.run("policy remove site/two.xspl", 0, "removed")
	s.run("token revoke ana", 0, "Revoked ana")
	s.run("policy --token-file ~/ana.token", 5, "401")
}

func TestTheFolderAndTheAPIAcrossReloadsAndRestarts(t *testing.T) {
	s := shell{rig.Serve(t, smallerThan(4)), t}
	permits := func(cpus int) {
		t.Helper()
		s.Do("/v1/check", sized("alice", "j", cpus)).Want(200, "ALLOW")
		s.Do("/v1/check", sized("alice", "j", cpus+1)).Want(200, "DENY")
	}
	s.Write("main.xspl", smallerThan(6))
	s.run("policy deploy ~/main.xspl --base 1", 0, "version 2")
	s.Signal(syscall.SIGHUP)
	s.Expect(`(?s)policies deployed.*policies deployed`)
	permits(5)
	s.run("status", 0, `Policies +Small \(version 2\)`)

	s.Write("policies/main.xspl", smallerThan(8))
	describe(t, s.Client).await("GET /v1/status", `"conflicts":["main.xspl"]`)
	s.Stop()
	s.run("status", 6, "is heimdall serve running")
	s.Start()
	permits(5)
	s.run("status", 2, `Conflicts +main.xspl`)
	s.run("policy", 0, `edited.*CONFLICT`)
	s.run("policy diff Small --folder", 0, `\n-policy.*< 6; }\n\+policy.*< 8; }\n$`)
	s.run("policy folder Small", 0, "version 4")
	permits(7)

	// A folder that clashes with a file of the API is deployed once that has gone.
	other := strings.Replace(smallerThan(99), "Small", "Other", 1)
	s.Write("api.xspl", other)
	s.run("policy deploy ~/api.xspl", 0, "Other")
	s.Write("policies/other.xspl", other)
	s.Expect("the policies folder was refused")
	s.run("status", 2, "(?s)was refused.*Other is already defined")
	s.run("policy remove api.xspl", 0, "removed")
	rig.Await(t, "the folder", func() bool { return s.Status().PoliciesError == "" })
	s.run("policy list", 0, `Other +enforce +other.xspl +7 +folder`)
	if text := rig.Must(os.ReadFile(filepath.Join(s.Dir, "policies", "main.xspl")))(t); string(text) != smallerThan(8) {
		t.Errorf("the folder now has %s", text)
	}
}

func TestAccountingCommands(t *testing.T) {
	s := shell{rig.Serve(t, smallerThan(4)+watch(notStarted, "0.1 SECOND", failingOnce(t))), t}
	s.run("log --policy Small", 0, "^No decision matches.\n$")
	s.run("log --policy small", 0, `no policy "small" is deployed now \(did you mean Small\?\)`)
	s.Send(sized("alice", "j1", 1), "ALLOW")
	follower := s.start("log", "--follow", "--limit=1")
	follower.Expect(`^ID .*\n.* j1 `)
	s.Send(`{"action":"Submit_Job","user":"eve\u001b[2J\n","job":"j2","cpus":9}`, "DENY")
	s.Send(sized("bob", "j3", 1), "ALLOW")
	follower.Expect(`^ID .*\n.* j1 .*\n.* j2 .*\n.* j3 .*\n$`)
	follower.Signal(syscall.SIGTERM)

	s.run("log --decision deny --since 7d", 0, `^ID.*\n\d+ .* DENY +"eve\\x1b\[2J\\n" +Submit_Job +j2 +Small@1,Watch@1 +Small \(main.xspl:1\).*\n$`)
	cursor := s.run("log -n 2", 0, `(?s) j3 .* j2 .*--cursor (\S+),`)[1]
	s.run("log --json --cursor "+cursor, 0, `^\{\s+"decisions": \[(?s:.*)"job": "j1"`)
	s.run("log --user bob --format csv", 0, `^id,time,.*\n.*,bob,j3,ALLOW,.*\n$`)
	s.run("log --since yesteryear", 1, "since must be RFC 3339")
	s.run("jobs --instances --user bob", 0, `^ID.*\n.* Watch +bob +j3 .*\n$`)
	s.Send(fact("Job_Started", "j1"), "NOT_APPLY")
	s.run("jobs", 0, `\nj3 +bob +admin +queued .*\nj1 +alice +admin +running `)
	s.Expect("status=failed")
	s.AwaitCounts(rig.Counts{Events: 4, OpenJobs: 2, Instances: 1})
	s.run("log --infractions", 0, `Watch@1 +alice +j1 +call `)
	id := s.run("actions --status stuck", 0, `\n(\d+) .* failed .*HTTP 410`)[1]
	s.run("actions retry "+id, 0, "in the outbox again")
	describe(t, s.Client).await("GET /v1/actions?status=done", fmt.Sprintf(`"id":%s,`, id))
	s.run("actions --id "+id, 0, `ATTEMPT \(UTC\).*\n.* failed .*\n.* pending .*\n.* done `)
	s.run("actions retry "+id, 3, "done")

	ticket := decode[struct{ Job string }](t, s.Do("/v1/events", `{"action":"Submit_Job","user":"cy","cpus":1}`).Want(200, "ALLOW").Body).Job
	s.Do("/v1/events?ticket="+ticket, sized("cy", "j4", 2)).Want(200, "ALLOW")
	s.run("log --user cy", 0, `^ID.*\n.* decided again\n.*Watch@1\n$`)
}
