package integration_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

const huge = 1 << 30

// repeated yields a piece of 1 MiB until that makes a huge stream.
func repeated(piece []byte) io.Reader {
	pieces := make([]io.Reader, huge>>20)
	for i := range pieces {
		pieces[i] = bytes.NewReader(piece)
	}
	return io.MultiReader(pieces...)
}

// memoryCap returns prlimit's option for what a process has now, and far less than a huge input beside.
func memoryCap(t *testing.T, pid int) string {
	status := rig.Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))(t)
	kibibytes := rig.Must(strconv.Atoi(string(regexp.MustCompile(`VmData:\s*(\d+)`).FindSubmatch(status)[1])))(t)
	return fmt.Sprint("--data=", kibibytes<<10+384<<20)
}

func TestLimitsUnderACapOnMemory(t *testing.T) {
	if _, err := exec.LookPath("prlimit"); err != nil {
		t.Skip("prlimit is not installed")
	}
	s, limits := rig.Serve(t, anything), documentedLimits(t)
	ceiling, pdp := memoryCap(t, s.Pid()), s.Status().PDPPid
	for _, pid := range []int{s.Pid(), pdp} {
		rig.Check(t, exec.Command("prlimit", "--pid", strconv.Itoa(pid), memoryCap(t, pid)).Run())
	}
	piece := bytes.Repeat([]byte("x"), 1<<20)

	for path, name := range map[string]string{
		"/v1/events": "Body", "/v1/explain": "Body", "/v1/validate": "Body", "/xacml": "Body", evaluationPath: "Body", evaluationsPath: "Body",
		wsdl.AuthzPath: "Body", wsdl.JobEventPath: "Body", "/wsrf/services/NotificationConsumerService": "Body", "/signin": "Form",
	} {
		w := dial(t, s.Client, nil)
		wantText(t, w.send(strings.NewReader(w.header(path, huge)), repeated(piece)), limits[name].refusal)
		w = dial(t, s.Client, nil)
		wantText(t, w.send(strings.NewReader(w.header(path, -1)+fmt.Sprintf("%x\r\n", huge)), repeated(piece)), limits[name].refusal)
	}
	wantText(t, dial(t, s.Client, nil).send(strings.NewReader("GET / HTTP/1.1\r\nMore: "), repeated(piece)), "^431")
	// These fit a body, and would swell beyond the cap.
	for _, c := range []struct{ limit, path, body string }{
		{"Event depth", "/v1/events", filled(1<<20, `{"a":`, "[", "")},
		{"Field name", "/v1/events", eventHead + `,"` + string(piece[:1<<19]) + `":{` + numbered(250, `"f%":1,`) + `"f":1}}`},
		{"XML depth", "/xacml", strings.Repeat("<a>", 300_000)},
		{"XML namespace", wsdl.AuthzPath, `<a xmlns:p="` + string(piece[:1<<19]) + `">` + strings.Repeat("<p:a/>", 19_000) + "</a>"},
		{"JSON values", "/xacml", xacmlJSONHead + `,"Resource":[` + strings.Repeat("{},", 300_000) + "{}]}}"},
		{"Constants", "/v1/validate", `{"file":"a.xspl","text":"A = \"\"` + strings.Repeat(`+\"`+string(piece[:48])+`\"`, 19_000) + `;"}`},
		{"Batch size", evaluationsPath, evaluationHead + `,"context":{"c":"` + string(piece[:1e6]) + `"},"evaluations":[` + strings.Repeat("{},", 999) + "{}]}"},
	} {
		wantText(t, dial(t, s.Client, nil).post(c.path, c.body), limits[c.limit].refusal)
	}

	var member bytes.Buffer
	z := gzip.NewWriter(&member)
	rig.Must(z.Write(piece))(t)
	rig.Check(t, z.Close())
	s.Write("bomb", string(rig.Must(io.ReadAll(repeated(member.Bytes())))(t)))
	s.Write("huge", "// sparse")
	rig.Check(t, os.Truncate(filepath.Join(s.Dir, "huge"), huge))
	s.Write("loads", "load huge")
	for line, name := range map[string]string{
		"convert bomb": "Trace line", "convert -": "Trace line", "replay --policy policies bomb": "Trace line", "import --data other bomb": "Trace line",
		"check huge": "File", "fmt -": "File", "test bomb": "File", "test loads": "File",
	} {
		cmd := exec.Command("prlimit", append([]string{ceiling, rig.Binary(t)}, strings.Fields(line)...)...)
		cmd.Dir, cmd.Stdin = s.Dir, repeated(piece)
		wantText(t, line+": "+outcome(cmd), ": exit 1 .*"+limits[name].refusal)
	}
	rig.Check(t, os.Rename(filepath.Join(s.Dir, "huge"), filepath.Join(s.Dir, "policies", "huge.xspl")))
	s.Expect(limits["File"].refusal)

	s.Send(submit("j"), "ALLOW")
	if status := s.Status(); status.Events != 1 || status.PDPPid != pdp {
		t.Errorf("the status is %+v, want one event, and the PDP %d", status, pdp)
	}
}
