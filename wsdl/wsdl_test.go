package wsdl_test

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// replayer keeps a request, and answers it with a captured reply without a network.
type replayer struct {
	t              *testing.T
	request, reply []byte
}

func (r *replayer) RoundTrip(request *http.Request) (*http.Response, error) {
	r.request, _ = io.ReadAll(request.Body)
	reply := bytes.Replace(r.reply, []byte(envelope(r.t, r.reply).Addressing().RelatesTo), []byte(envelope(r.t, r.request).Addressing().MessageID), 1)
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(bytes.NewReader(reply))}, nil
}

func envelope(t *testing.T, data []byte) *soap.Envelope {
	t.Helper()
	e, err := soap.Read(bytes.NewReader(data), soap.ReadOptions{Understood: []soap.Name{soap.SecurityHeader}})
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestClientsMatchCapturedTraffic(t *testing.T) {
	const container, id = "http://gram.example.org:8080", "4e3bbde0-e123-497b-8f1d-e690366f2942"
	job := wsdl.Endpoint(container+wsdl.ExecutableJobPath, id)
	for name, call := range map[string]func(*testing.T, soap.Client) error{
		"destroy": func(t *testing.T, client soap.Client) error {
			_, err := wsdl.ManagedJobClient{SOAP: client, Endpoint: job}.Destroy(t.Context(), wsdl.Destroy{})
			return err
		},
		"getproperty": func(t *testing.T, client soap.Client) error {
			property, err := wsdl.ManagedJobClient{SOAP: client, Endpoint: job}.GetResourceProperty(t.Context(), wsdl.StateElement.Name())
			if err != nil {
				return err
			}
			state, err := wsdl.StateElement.Unmarshal(property.Any[0])
			if state != wsdl.JobStateActive {
				t.Errorf("the state is %q", state)
			}
			return err
		},
		"create": func(t *testing.T, client soap.Client) error {
			factory := wsdl.ManagedJobFactoryClient{SOAP: client, Endpoint: wsdl.Endpoint(container+wsdl.FactoryPath, "Fork")}
			created, err := factory.CreateManagedJob(t.Context(), wsdl.CreateManagedJob{
				InitialTerminationTime: new(time.Date(2026, 12, 22, 10, 15, 37, 238e6, time.UTC)), JobID: "uuid:" + id,
				Job: &wsdl.JobDescription{
					Executable: "/bin/sleep", Argument: []string{"600"}, Count: new(int64(4)),
					Project: "physics", Queue: "batch", MaxWallTime: new(int64(15)), JobType: "multiple",
				},
			})
			if got, _ := wsdl.ResourceID(created.ManagedJobEndpoint); got != id {
				t.Errorf("the job is %q", got)
			}
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			captured := soaptest.Captured(t, name+"-re*.xml")
			wire := &replayer{t: t, reply: captured[name+"-response.xml"]}
			if err := call(t, soap.Client{HTTP: &http.Client{Transport: wire}}); err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(soaptest.Outline(t, captured[name+"-request.xml"], "MessageID"), soaptest.Outline(t, wire.request, "MessageID")); diff != "" {
				t.Errorf("-captured +ours:\n%s", diff)
			}
			soaptest.ValidateGT4(t, wire.request)
		})
	}
}

func serialize(el *etree.Element) []byte {
	var b bytes.Buffer
	el.WriteTo(&b, &etree.WriteSettings{})
	return b.Bytes()
}

func parse(t *testing.T, data []byte) *etree.Element {
	t.Helper()
	root, err := soap.ParseXML(data)
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func createRequest(content string) []byte {
	return []byte(`<j:createManagedJob xmlns:j="http://www.globus.org/namespaces/2004/10/gram/job" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
		xmlns="http://www.globus.org/namespaces/2004/10/gram/job/description">` + content + `</j:createManagedJob>`)
}

func TestMessagesSurviveARoundTrip(t *testing.T) {
	input := wsdl.CreateManagedJobOperation.Input
	original := createRequest(`<j:JobID>uuid:1</j:JobID><multiJob><queue>q</queue>
		<job><argument>a</argument><argument/><environment><name>A</name><value>b</value></environment></job>
		<job><count>2</count><extensions xmlns:desc="urn:other"><desc:x y="z"/></extensions></job></multiJob>`)
	message, err := input.Unmarshal(parse(t, original))
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(soaptest.Outline(t, original), soaptest.Outline(t, serialize(input.Marshal(message)))); diff != "" {
		t.Error(diff)
	}
	parts := wsdl.ServiceLevelAgreement{MultiJob: message.MultiJob}.Parts()
	if len(parts) != 2 || parts[1].Queue != "q" || parts[0].Count != nil || message.MultiJob.Job[1].Queue != "" {
		t.Errorf("parts: %+v", parts)
	}
}

func TestDefaultsAndNil(t *testing.T) {
	message, err := wsdl.CreateManagedJobOperation.Input.Unmarshal(parse(t, createRequest(
		`<j:InitialTerminationTime xsi:nil="true"/><multiJob xsi:nil="1"/><job><maxTime> +5 </maxTime><count/></job>`)))
	want := wsdl.CreateManagedJob{Job: &wsdl.JobDescription{Count: new(int64(1)), MaxTime: new(int64(5))}}
	if diff := cmp.Diff(want, message); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestBadContent(t *testing.T) {
	for content, want := range map[string]string{
		``:                                  "one job or multiJob is expected, not 0",
		`<job/><job/>`:                      "not 2",
		`<multiJob/>`:                       "/multiJob: job is missing",
		`<j:job/>`:                          "did you mean {http://www.globus.org/namespaces/2004/10/gram/job/description}job?",
		`<job><cpus/></job>`:                "/job: unexpected element",
		`<job><count>0</count></job>`:       `/job/count: "0" is not a whole number from 1`,
		`<job><queue/><queue/></job>`:       "queue occurs 2 times",
		`<job><queue>a<b/></queue></job>`:   "/job/queue: text is expected",
		`<job><factoryEndpoint/></job>`:     "Address is missing",
		`<job><maxTime>1.5</maxTime></job>`: "not a whole number",
		`<j:InitialTerminationTime>2026-01-01T00:00:00</j:InitialTerminationTime><job/>`: "not a time with a zone",
	} {
		_, err := wsdl.CreateManagedJobOperation.Input.Unmarshal(parse(t, createRequest(content)))
		if err == nil || soap.FaultFor(err).Code != soap.CodeClient || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want a Client fault with %q", content, err, want)
		}
	}
}

// extractSchemas writes a served WSDL's schemas to files, as a client would
// find them, and returns one that imports them all.
func extractSchemas(t *testing.T, root *etree.Element) string {
	dir := t.TempDir()
	all := soap.Namespace{Prefix: "xsd", URI: "http://www.w3.org/2001/XMLSchema"}.New("schema")
	schemas := root.FindElements("types/schema")
	files := map[string]string{}
	for i, schema := range schemas {
		namespace := schema.SelectAttrValue("targetNamespace", "")
		files[namespace] = strconv.Itoa(i) + ".xsd"
		all.CreateElement("xsd:import").CreateAttr("namespace", namespace)
	}
	for _, schema := range append(schemas, all) {
		for _, imported := range schema.SelectElements("import") {
			imported.CreateAttr("schemaLocation", files[imported.SelectAttrValue("namespace", "")])
		}
		file := files[schema.SelectAttrValue("targetNamespace", "")]
		if schema == all {
			file = "all.xsd"
		}
		if err := os.WriteFile(filepath.Join(dir, file), serialize(soap.Detach(schema)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, "all.xsd")
}

func TestServedDocumentsDescribeOurMessages(t *testing.T) {
	const address = `http://127.0.0.1:1/a?b="&<`
	job := wsdl.Endpoint("http://127.0.0.1:1/job", "1")
	event := wsdl.JobEvent{JobEndpoint: job, User: "u", Time: new(time.Now()), Job: &wsdl.JobDescription{Queue: "q", HoldState: wsdl.JobStatePending}}
	query := wsdl.SAMLQuery{Subject: wsdl.SAMLSubject{NameIdentifier: wsdl.SAMLName{Text: "u"}}, Action: []wsdl.SAMLAction{{Text: "a"}}}
	for service, payload := range map[wsdl.Service]*etree.Element{
		wsdl.AuthzService:                wsdl.SAMLRequestOperation.Input.Marshal(wsdl.SAMLRequest{ExtendedAuthorizationDecisionQuery: &wsdl.SAMLExtendedQuery{SAMLQuery: query}}),
		wsdl.JobEventService:             wsdl.JobConcludedOperation.Input.Marshal(wsdl.JobConclusion{JobEnd: wsdl.JobEnd{JobEvent: event, Runtime: "1.5"}, Outcome: wsdl.OutcomeRejected}),
		wsdl.ManagedJobService:           wsdl.GetResourcePropertyOperation.Input.Marshal(wsdl.StateElement.Name()),
		wsdl.ManagedJob42Service:         wsdl.TerminateOperation.Input.Marshal(wsdl.Terminate{}),
		wsdl.NotificationConsumerService: wsdl.SubscribeOperation.Input.Marshal(wsdl.Subscribe{ConsumerReference: job, TopicExpression: wsdl.StateTopic}),
		wsdl.ManagedJobFactoryService:    wsdl.CreateManagedJobOperation.Output.Marshal(wsdl.CreateManagedJobResponse{ManagedJobEndpoint: job}),
	} {
		t.Run(string(service), func(t *testing.T) {
			document, err := service.Document(address)
			if err != nil {
				t.Fatal(err)
			}
			root := parse(t, document)
			if got := root.FindElement("service/port/address").SelectAttrValue("location", ""); got != address {
				t.Errorf("the address is %q", got)
			}
			if bytes.Contains(document, []byte("schemaLocation")) {
				t.Error("the document refers to other files")
			}
			soaptest.Validate(t, extractSchemas(t, root), serialize(payload))
		})
	}
}
