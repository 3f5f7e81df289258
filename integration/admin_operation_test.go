package integration_test

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

func issue(t *testing.T, c rig.Client, name, role string) rig.Client {
	t.Helper()
	reply := c.Do("/v1/tokens", fmt.Sprintf(`{"name":%q,"role":%q}`, name, role)).Want(201, "")
	return c.As(decode[struct{ Token string }](t, reply.Body).Token)
}

func TestIssuedTokensOutlastRestartsUntilTheyAreRevoked(t *testing.T) {
	s := rig.Serve(t, capOf(9))
	portal, desk, gone := issue(t, s.Client, "portal", "bridge"), issue(t, s.Client, "desk", "viewer"), issue(t, s.Client, "gone", "admin")
	s.Do("/v1/tokens", `{"name":"admin","role":"viewer"}`).Want(409, "configuration")
	s.Do("/v1/tokens", `{"name":"desk","role":"admin"}`).Want(409, "already")
	api := describe(t, gone)
	api.want("DELETE /v1/tokens/admin", "", 400, "configuration")
	api.want("DELETE /v1/tokens/gone", "", 204, "")
	api.want("GET /v1/status", "", 401, "")

	// Whether or not the PDP is back yet, its tokens are known.
	s.SignalPDP(syscall.SIGKILL)
	s.Expect("the PDP has stopped")
	portal.Do("/metrics", "").Want(200, "heimdall_pdp_up")
	s.Status()
	portal.Do(wsdl.AuthzPath, callout("createManagedJob")).Want(200, permit)
	portal.Do("/v1/decisions", "").Want(403, "bridge")
	desk.Do("/v1/jobs", "").Want(200, `"source":"portal"`)
	desk.Do("/v1/events", submit("j1")).Want(403, "viewer")
	s.Stop()
	rig.Check(t, filepath.WalkDir(filepath.Join(s.Dir, "data"), func(path string, _ fs.DirEntry, err error) error {
		if text, _ := os.ReadFile(path); strings.Contains(string(text)+s.Output(), portal.Token) {
			t.Errorf("the secret is in %s, or in the log", path)
		}
		return err
	}))

	// A name that is configured later is the configuration's.
	configured := s.AddCaller("token", "desk", `role = "admin"`)
	s.Start()
	s.Expect(`some tokens do not work.*desk`)
	portal.Send(submit("j2"), "ALLOW")
	s.As(configured).Send(submit("j3"), "ALLOW")
	desk.Do("/v1/status", "").Want(401, "")
	gone.Do("/v1/status", "").Want(401, "")
}

func TestIssuedTokensSpeakOfGT4JobsAsConfiguredOnesDo(t *testing.T) {
	s := rig.NewServer(t, watch(notStarted, "0.1 SECOND", "destroy()"))
	gram := s.StartWithContainer(mockgram.Config{})
	ana := issue(t, s.Client, "ana", "admin")
	ana.Send(fmt.Sprintf(`{"action":"Submit_Job","user":"alice","job":"j1","localId":"7","endpoint":%q}`, gram.URL+wsdl.ExecutableJobPath), "ALLOW")
	message := soap.Namespace{Prefix: "n", URI: wsdl.NotifyOperation.Input.Name().Space}.New("Message")
	message.AddChild(wsdl.StateChangeNotificationMessageElement.Marshal(wsdl.StateChange{State: wsdl.JobStateActive}))
	notify := wsdl.Notify{NotificationMessage: []wsdl.Notification{{Topic: wsdl.StateTopic, ProducerReference: new(wsdl.Endpoint(gram.URL, "7")), Message: message}}}
	ana.Do("/wsrf/services/NotificationConsumerService", string(soap.NewEnvelope(soap.Addressing{}, wsdl.NotifyOperation.Input.Marshal(notify)).Bytes())).Want(202, "")
	s.Expect(`status=done job=j1 .* to="container gram"`)
}

func TestAJSONLogHasNothingElse(t *testing.T) {
	s := rig.NewServer(t, watch(notStarted, "0.1 SECOND", "hold()"), "--log-format=json", "--log-level=debug")
	program := filepath.Join(s.Dir, "no-tools")
	rig.Check(t, os.Mkdir(program, 0o700))
	s.AddTable("adapter", "condor", `kind = "htcondor"`, fmt.Sprintf(`options = { bin-dir = %q, event-log = %q }`, program, filepath.Join(program, "EventLog")))
	p := rig.Start(t, s.Args("127.0.0.1:0")...)
	address := p.Expect(`"msg":"listening","address":"(.*)"`)[1]
	sh := shell{s, t}
	s.URL = "http://" + address
	s.Write("small.xspl", smallerThan(4))
	sh.run("policy deploy ~/small.xspl", 0, "")
	p.Expect(`"level":"INFO","msg":"policies changed","version":2,"author":"admin"`) // from the PDP
	s.Write("policies/main.xspl", "policy {")
	p.Expect(`"msg":"the policies folder was refused.*"error":"main.xspl:1:`)
	pid := decode[struct{ PDPPid int }](t, sh.run("status --json", 2, "(?s).*")[0]).PDPPid
	if pid <= 0 {
		t.Fatal("the server has no PDP")
	}
	rig.Check(t, syscall.Kill(pid, syscall.SIGQUIT))
	p.Expect(`"msg":"SIGQUIT: quit","process":"pdp"`)
	p.Expect("the PDP is running again")

	second := rig.Start(t, s.Args(address)...)
	second.Wait(1)
	second.Expect(`^\{.*"msg":"cannot serve".*already in use.*\}\n$`)
	p.Signal(syscall.SIGTERM)
	p.Wait(0)
	for line := range strings.Lines(p.Output()) {
		var record struct{ Time, Level, Msg string }
		if err := json.Unmarshal([]byte(line), &record); err != nil || record.Time == "" || record.Level == "" || strings.Contains(record.Msg, "level=") {
			t.Errorf("this is no record: %s", line)
		}
	}
}
