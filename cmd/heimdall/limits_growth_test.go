package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/story"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/pep"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/format"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// growth is a kind of input, whose part stands n or 10n times between head and
// tail. In it, % is the number of the repetition, and ^ the one before.
type growth struct {
	name             string
	n                int
	read             reader
	head, part, tail string
}

// reader prepares to read a text, and returns the work that is measured.
type reader func(tb testing.TB, text string) func() error

func (g growth) at(tb testing.TB, factor int) func() error {
	var text strings.Builder
	for i := range g.n * factor {
		text.WriteString(strings.NewReplacer("%", fmt.Sprint(i+1), "^", fmt.Sprint(i)).Replace(g.part))
	}
	return g.read(tb, g.head+text.String()+g.tail)
}

func growths(tb testing.TB) []growth {
	const (
		xacml     = `<Request xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17"><Attributes Category="urn:oasis:names:tc:xacml:3.0:attribute-category:action">`
		action    = `<Attribute AttributeId="urn:oasis:names:tc:xacml:1.0:action:action-id"><AttributeValue>read</AttributeValue></Attribute>`
		xacmlJSON = `{"Request":{"Action":{"Attribute":{"AttributeId":"urn:oasis:names:tc:xacml:1.0:action:action-id","Value":"read"}},`
		authZEN   = `{"subject":{"type":"user","id":"a"},"action":{"name":"read"},"resource":{"type":"t","id":"r"},`
		rule      = "policy P { ?R: true :: "
	)
	post := serveInProcess(tb)
	return []growth{
		{"event/fields", 25, parseEvent, `{"action":"A"`, `,"field%":"value"`, "}"},
		{"event/list", 1000, parseEvent, `{"action":"A","l":[`, `"item%",`, "0]}"},
		{"xml/elements", 1000, readXML, `<p:r xmlns:p="urn:p">`, `<p:e a="%">text</p:e>`, "</p:r>"},
		{"xml/attributes", 6, readXML, `<r xmlns:p="urn:p"`, ` p:a%="v"`, "/>"},
		{"xml/namespaces", 1000, readXML, "<r>", `<p%:e xmlns:p%="urn:%"/>`, "</r>"},
		{"xml/references", 1000, readXML, "<r>", "é&amp;<!-- % -->", "</r>"},
		{"signature/elements", 1000, verifyXML, `<p:r xmlns:p="urn:p">`, `<p:e a="%">text</p:e>`, "</p:r>"},
		{"signature/namespaces", 1000, verifyXML, "<r>", `<p%:e xmlns:p%="urn:%" p%:a="v"/>`, "</r>"},
		{"dn/parts", 10, readDN, "CN=Alice", ",OU=Unit %", ""},
		{"gridmap/lines", 200, readGridMap, "", "\"/O=Grid/CN=User %\" u%\n", ""},
		{"gridmap/accounts", 1000, readGridMap, `"/O=Grid/CN=Pool" u`, ",u%", ""},
		{"xacml/attributes", 25, post("/xacml", "NotApplicable"), xacml + action, `<Attribute AttributeId="a%"><AttributeValue>v</AttributeValue></Attribute>`, "</Attributes></Request>"},
		{"xacml/values", 500, post("/xacml", "NotApplicable"), xacmlJSON + `"Resource":{"Attribute":{"AttributeId":"a","Value":[`, `"v%",`, `"v"]}}}}`},
		{"xacml/batch", 10, post("/xacml", "NotApplicable"), xacmlJSON + `"Resource":[`, `{"Attribute":{"AttributeId":"a","Value":%}},`, "{}]}}"},
		{"authzen/properties", 24, post("/access/v1/evaluation", "true"), authZEN + `"context":{`, `"c%":"v",`, `"dry_run":true}}`},
		{"authzen/batch", 50, post("/access/v1/evaluations", "true"), authZEN + `"context":{"dry_run":true},"evaluations":[`, `{"resource":{"type":"t","id":"%"}},`, "{}]}"},
		{"check/rules", 200, checkPolicy, rule + "true; R0: true :: true;", "\nR%: ce.cpus > % :: ce.user != \"u%\";", "}"},
		{"check/sets", 200, checkPolicy, "", "S% = PastEvents @{.user = ce.user AND .cpus > %};\n", ""},
		{"check/policies", 100, checkPolicy, "", "policy P% { ?R: true :: (PastEvents @{.cpus > %}).COUNT < 9; }\n", ""},
		{"check/patterns", 10, checkPolicy, "", "policy P% extends CPUQuota(limit: % HOUR);\n", ""},
		{"check/declarations", 200, checkPolicy, "", "fact F% { f%: number }\n", ""},
		{"check/chain", 200, checkPolicy, "A0 = ce.cpus;", "A% = A^ + 1;\n", ""},
		{"check/alternatives", 200, checkPolicy, rule, `ce.user = "u%" OR `, "false; }"},
		{"check/list", 500, checkPolicy, rule + "ce.user IN [", `"u%",`, "]; }"},
		{"fmt/rules", 200, formatPolicy, "policy P {", "\nR%: ce.cpus > % :: true; // why", "\n}"},
		{"fmt/comments", 1000, formatPolicy, "A = 1", " /* % */", ";"},
		{"fmt/list", 500, formatPolicy, "A = [", `"u%",`, "];"},
		{"typed/list", 200, readTyped, "[", "u%,", "]"},
		{"story/lines", 100, playStory, rule + "true; }\n", "at %s Submit_Job user=u job=%\nexpect allow\n", ""},
		{"story/stories", 20, playStory, rule + "true; }\n", "story %\nat 0s Submit_Job user=u job=1\nexpect allow\n", ""},
		{"trace/jsonl", 1000, readTrace, "", `{"time":%,"action":"Submit_Job","user":"u","job":"%"}` + "\n", ""},
		{"trace/swf", 500, readTrace, "", "% % 10 60 4 -1 -1 4 600 -1 1 3 2 -1 -1 8 -1 -1\n", ""},
		{"trace/gwf", 500, readTrace, "", "%\t%\t10\t60\t4" + strings.Repeat("\t-1", 24) + "\n", ""},
		{"trace/sacct", 300, readTrace, "JobID|User|Submit|Start|End|State\n", "%|u|2026-01-01T00:00:00|2026-01-01T00:00:10|2026-01-01T00:01:10|COMPLETED\n", ""},
		{"trace/condor", 200, readTrace, "", "000 (%.0.0) 2026-01-01 09:00:00 Job submitted\n...\n", ""},
		{"trace/condor-json", 200, readTrace, "", "{\n" + `"EventTypeNumber":0,"EventTime":"2026-01-01T09:00:00","Cluster":%,"Proc":0` + "\n}\n", ""},
		{"trace/condor-xml", 100, readTrace, "", "<c>\n" + `<a n="EventTypeNumber"><i>0</i></a><a n="EventTime"><s>2026-01-01T09:00:00</s></a>` +
			`<a n="Cluster"><i>%</i></a><a n="Proc"><i>0</i></a>` + "\n</c>\n", ""},
		{"trace/history", 200, readTrace, "", "ClusterId = %\nProcId = 0\nQDate = %\nJobStatus = 1\n***\n", ""},
	}
}

// cost returns the processor time and the bytes that some runs of work take.
func cost(tb testing.TB, runs int, work func() error) (seconds, allocated float64) {
	read := func() (seconds, allocated float64) {
		var memory runtime.MemStats
		var usage syscall.Rusage
		runtime.ReadMemStats(&memory)
		succeed(tb, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e9, float64(memory.TotalAlloc)
	}
	secondsBefore, allocatedBefore := read()
	for range runs {
		succeed(tb, work())
	}
	seconds, allocated = read()
	return (seconds - secondsBefore) / float64(runs), (allocated - allocatedBefore) / float64(runs)
}

// BenchmarkGrowth gives the cost of ten times the input over that of the input: 10 is linear, and 100 quadratic.
func BenchmarkGrowth(b *testing.B) {
	for _, g := range growths(b) {
		b.Run(g.name, func(b *testing.B) {
			work := [...]func() error{g.at(b, 1), g.at(b, 10)}
			once, _ := cost(b, 1, work[1])
			runs := 1 + int(0.01/max(once, 1e-5)) // enough for the clock's grain
			var seconds, allocated [2]float64
			for b.Loop() {
				for i, runs := range [...]int{10 * runs, runs} {
					s, a := cost(b, runs, work[i])
					seconds[i], allocated[i] = seconds[i]+s, allocated[i]+a
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(seconds[1]/seconds[0], "time-ratio")
			b.ReportMetric(allocated[1]/allocated[0], "memory-ratio")
		})
	}
}

// It is not parallel, as it counts what the whole process allocates.
func TestMemoryGrowsWithTheInput(t *testing.T) {
	// Slices grow in steps, and pools of buffers may be emptied at any time.
	const factor, slack = 25, 256 << 10
	for _, g := range growths(t) {
		t.Run(g.name, func(t *testing.T) {
			_, small := cost(t, 1, g.at(t, 1))
			if _, large := cost(t, 1, g.at(t, 10)); large > factor*small+slack {
				t.Errorf("%.0f bytes, and for ten times the input %.0f", small, large)
			}
		})
	}
}

func succeed(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func saved(tb testing.TB, name, text string) string {
	path := filepath.Join(tb.TempDir(), name)
	succeed(tb, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func parseEvent(_ testing.TB, text string) func() error {
	return func() error { return errorOf(xspl.ParseEvent([]byte(text))) }
}

func readXML(_ testing.TB, text string) func() error {
	return func() error { return errorOf(soap.ParseXML([]byte(text))) }
}

func verifyXML(tb testing.TB, text string) func() error {
	authority, err := gsi.NewAuthority("/CN=CA")
	succeed(tb, err)
	signer, err := authority.Issue("/CN=Signer")
	succeed(tb, err)
	payload, err := soap.ParseXML([]byte(text))
	succeed(tb, err)
	envelope := soap.NewEnvelope(soap.Addressing{}, payload)
	succeed(tb, envelope.Sign(soap.Signer{Chain: signer.Chain, Key: signer.Key}, time.Now()))
	message := envelope.Bytes()
	return func() error {
		e, err := soap.Read(bytes.NewReader(message), soap.ReadOptions{Understood: []soap.Name{soap.SecurityHeader}})
		succeed(tb, err)
		return errorOf(soap.NewVerifier(soap.VerifierOptions{}).Verify(e, func(soap.Proof) error { return nil }))
	}
}

func readDN(_ testing.TB, text string) func() error {
	return func() error {
		if name := gsi.Normalize(text); name[0] != '/' {
			return fmt.Errorf("%s is not taken for a name", name)
		}
		return nil
	}
}

func readGridMap(tb testing.TB, text string) func() error {
	path := saved(tb, "grid-mapfile", text)
	return func() error { return errorOf(gsi.OpenGridMap(path)) }
}

func checkPolicy(_ testing.TB, text string) func() error {
	return func() error {
		_, diagnostics := repository.Check([]pdp.File{{Name: "p.xspl", Text: text}})
		return diagnostics.Err()
	}
}

func formatPolicy(_ testing.TB, text string) func() error {
	return func() error { return errorOf(format.File(check.File{Text: text})) }
}

func readTyped(_ testing.TB, text string) func() error {
	return func() error { return errorOf(typed.Value(text, xspl.KindList)) }
}

func playStory(tb testing.TB, text string) func() error {
	path := saved(tb, "p.test", text)
	return func() error {
		var report strings.Builder
		passed, err := story.Run([]string{path}, story.Options{}, &report)
		if !passed {
			tb.Fatal(report.String())
		}
		return err
	}
}

func readTrace(tb testing.TB, text string) func() error {
	path := saved(tb, "trace", text)
	return func() error {
		opened, err := trace.Options{}.Open(path, nil)
		succeed(tb, err)
		events := 0
		for batch, err := range opened.Batches() {
			succeed(tb, err)
			events += len(batch)
		}
		if events == 0 {
			tb.Fatal("no events")
		}
		return opened.Close()
	}
}

// addressWatch is a log that passes on where the server listens.
type addressWatch chan string

func (w addressWatch) Write(line []byte) (int, error) {
	if m := regexp.MustCompile(`msg=listening address=(\S+)`).FindSubmatch(line); m != nil {
		w <- string(m[1])
	}
	return len(line), nil
}

// serveInProcess runs a PEP here, where its cost is counted. Its PDP's is not.
func serveInProcess(tb testing.TB) (post func(path, want string) reader) {
	data, listening, ended := tb.TempDir(), make(addressWatch, 1), make(chan error, 1)
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		ended <- pep.Run(ctx, pep.Config{
			DataDir: data, PoliciesDir: filepath.Dir(saved(tb, "p.xspl", `policy P { ?R: ce.user = "nobody" :: false; }`)), Listen: "127.0.0.1:0",
			PDPCommand: []string{"heimdall", "pdp", "--data", data}, DecisionTimeout: time.Minute, Log: listening,
		})
		close(listening)
	}()
	tb.Cleanup(func() { stop(); succeed(tb, <-ended) })
	address := <-listening
	token, err := os.ReadFile(filepath.Join(data, "admin.token"))
	succeed(tb, err)
	header := http.Header{"Authorization": {"Bearer " + strings.TrimSpace(string(token))}, "Content-Type": {"application/json"}}
	return func(path, want string) reader {
		return func(tb testing.TB, text string) func() error {
			return func() error {
				request, err := http.NewRequest(http.MethodPost, "http://"+address+path, strings.NewReader(text))
				succeed(tb, err)
				request.Header = header
				response, err := http.DefaultClient.Do(request)
				succeed(tb, err)
				if answer, _ := io.ReadAll(response.Body); !bytes.Contains(answer, []byte(want)) {
					tb.Fatalf("%s: %.300s", response.Status, answer)
				}
				return response.Body.Close()
			}
		}
	}
}
