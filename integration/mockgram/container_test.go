package mockgram

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

var long = Sleep(time.Hour)

const askedToCreate = "createManagedJob? alice"

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func TestAJobsLife(t *testing.T) {
	for _, full := range []bool{false, true} {
		r := start(t, Config{FullDecisions: full})
		id := r.submit(long)
		r.heimdall.expect(askedToCreate, "JobSubmission", "JobStarted")
		r.wantState(id, wsdl.JobStateActive)
		r.must(r.Finish(id, Ending{Runtime: 10 * time.Hour}))
		r.heimdall.expect("getResourceProperty? alice", "JobConcluded completed")
		if got := r.heimdall.lastRuntime(); got != "36000" {
			t.Errorf("the runtime is %s", got)
		}
		wantError(t, r.Finish(id, Ending{}), "it is Done")
		r.must(r.alice.Destroy(t.Context(), id))
		r.heimdall.expect("destroy? alice")
		if _, err := r.alice.State(t.Context(), id); !errors.Is(err, ErrUnknownJob) {
			t.Errorf("after Destroy: %v", err)
		}
	}
}

func TestJobsEndByThemselves(t *testing.T) {
	r := start(t, Config{})
	r.submit(Sleep(5 * time.Millisecond))
	r.await(Done)
	r.must(r.Flush())
	if got := r.heimdall.lastRuntime(); got != "0.005" {
		t.Errorf("the runtime is %s", got)
	}
	r.heimdall.expect(askedToCreate, "JobSubmission", "JobStarted", "JobConcluded completed")

	for _, job := range []wsdl.JobDescription{{Executable: "/bin/false"}, {Executable: "sleep", Argument: []string{"NaN"}}} {
		id := r.submit(job)
		r.await(Failed)
		r.wantState(id, wsdl.JobStateFailed)
		r.heimdall.expect(askedToCreate, "JobSubmission", "JobStarted", "JobFailed", "getResourceProperty? alice")
	}
}

func TestDestroyEndsAJobAndFreesItsSlot(t *testing.T) {
	r := start(t, Config{Slots: 1})
	first, second, third := r.submit(long), r.submit(long), r.submit(long)
	r.heimdall.expect(askedToCreate, "JobSubmission", "JobStarted", askedToCreate, "JobSubmission", askedToCreate, "JobSubmission")
	r.must(r.alice.Destroy(t.Context(), second))
	r.must(Client{URL: r.alice.URL, HTTP: r.alice.HTTP}.Destroy(t.Context(), first))
	r.heimdall.expect("destroy? alice", "JobConcluded cancelled", "destroy? *", "JobConcluded destroyed", "JobStarted")
	r.wantState(third, wsdl.JobStateActive)
	r.must(r.Close())
	r.heimdall.expect("getResourceProperty? alice", "JobConcluded cancelled")
}

func TestRefusals(t *testing.T) {
	for _, test := range []struct {
		behaviour behaviour
		queue     string
		want      string
		heard     []string
	}{
		{behaviour{refusesCallouts: true}, "", "not authorized: over quota", nil},
		{behaviour{refusesSubmissions: true}, "", "not authorized: too wide", []string{"JobSubmission"}},
		{behaviour{}, "nowhere", `no queue is called "nowhere"`, []string{"JobSubmission", "JobConcluded rejected"}},
	} {
		r := start(t, Config{})
		r.heimdall.behave(test.behaviour)
		_, err := r.alice.Submit(t.Context(), wsdl.JobDescription{Executable: "/bin/true", Queue: test.queue})
		wantError(t, err, test.want)
		r.heimdall.expect(append([]string{askedToCreate}, test.heard...)...)
		if e := <-r.happened; e.Kind != Refused || !strings.HasSuffix(err.Error(), e.Detail) {
			t.Errorf("reported: %v", e)
		}
	}
}

func TestCalloutOnly(t *testing.T) {
	r := start(t, Config{CalloutOnly: true})
	r.alice.User = "/CN=Zoë 100%, Esq."
	r.must(r.Finish(r.submit(long), Ending{}))
	r.heimdall.expect("createManagedJob? " + r.alice.User)
}

func TestEventsWaitForHeimdallInOrder(t *testing.T) {
	for _, outage := range []behaviour{{eventStatus: 500, eventFault: soap.CodeServer}, {eventStatus: 401, eventFault: soap.CodeClient}} {
		r := start(t, Config{})
		id := r.submit(long)
		r.heimdall.behave(outage)
		r.must(r.Finish(id, Ending{ExitCode: 2}))
		r.await(Spooled)
		// A job that cannot be decided does not run, and must not stay open either.
		_, err := r.alice.Submit(t.Context(), long)
		wantError(t, err, "not now")
		r.heimdall.expect(askedToCreate, "JobSubmission", "JobStarted", askedToCreate)

		r.heimdall.behave(behaviour{})
		r.await(Resumed)
		r.heimdall.expect("JobFailed", "JobSubmission", "JobConcluded rejected")
	}
}

func TestAHopelessEventDoesNotBlockTheRest(t *testing.T) {
	r := start(t, Config{})
	id := r.submit(long)
	r.heimdall.behave(behaviour{eventStatus: 500, eventFault: soap.CodeClient})
	r.must(r.Finish(id, Ending{}))
	if e := r.await(Dropped); e.Job != id {
		t.Errorf("dropped: %v", e)
	}
	r.must(r.Flush())
}

func (r *rig) factory() wsdl.ManagedJobFactoryClient {
	client, endpoint, err := r.alice.resource(wsdl.FactoryPath, "Fork")
	r.must(err)
	return wsdl.ManagedJobFactoryClient{SOAP: client, Endpoint: endpoint}
}

func TestOneJobIDMakesOneJob(t *testing.T) {
	r := start(t, Config{})
	factory := r.factory()
	ids := make([]string, 8)
	var senders sync.WaitGroup
	for i := range ids {
		senders.Go(func() {
			created, err := factory.CreateManagedJob(t.Context(), wsdl.CreateManagedJob{JobID: "uuid:1", Job: &long})
			if err != nil {
				t.Error(err)
			}
			ids[i], _ = wsdl.ResourceID(created.ManagedJobEndpoint)
		})
	}
	senders.Wait()
	for _, id := range ids {
		if id != ids[0] {
			t.Fatalf("jobs: %v", ids)
		}
	}
	if n := len(r.happened); n != 2 {
		t.Errorf("%d events, want created and started", n)
	}
}

func TestMultiJobsLiveInTheirOwnService(t *testing.T) {
	r := start(t, Config{})
	multi := wsdl.MultiJobDescription{JobDescription: long, Job: make([]wsdl.JobDescription, 2)}
	created, err := r.factory().CreateManagedJob(t.Context(), wsdl.CreateManagedJob{MultiJob: &multi})
	r.must(err)
	if err := r.alice.Destroy(t.Context(), r.await(Created).Job); !errors.Is(err, ErrUnknownJob) {
		t.Errorf("through ManagedExecutableJobService: %v", err)
	}
	_, err = wsdl.ManagedJobClient{SOAP: r.factory().SOAP, Endpoint: created.ManagedJobEndpoint}.Destroy(t.Context(), wsdl.Destroy{})
	r.must(err)
}

func TestRepliesAndFaultsHaveGT4sShape(t *testing.T) {
	r := start(t, Config{})
	id := r.submit(long)
	var replies [][]byte
	send := func(path, resource string, payload *etree.Element, want string) {
		t.Helper()
		message := soap.NewEnvelope(soap.Addressing{MessageID: "uuid:1", To: r.alice.URL + path}, payload)
		message.AddHeader(wsdl.ResourceIDElement.Marshal(resource))
		status, reply := r.post(path, "alice", message.Bytes())
		if !strings.Contains(string(reply), want) || (status == 500) != (readMessage(t, reply).Fault() != nil) {
			t.Errorf("want %q, got %d %s", want, status, reply)
		}
		replies = append(replies, reply)
	}
	get, create := wsdl.GetResourcePropertyOperation.Input.Marshal, wsdl.CreateManagedJobOperation.Input.Marshal
	destroy := wsdl.DestroyOperation.Input.Marshal
	send(wsdl.FactoryPath, "PBS", create(wsdl.CreateManagedJob{Job: &long}), "managedJobEndpoint")
	send(wsdl.FactoryPath, "Slurm", create(wsdl.CreateManagedJob{Job: &long}), "ResourceUnknownFault")
	send(wsdl.FactoryPath, "Fork", create(wsdl.CreateManagedJob{Job: &wsdl.JobDescription{}}), "no executable")
	send(wsdl.FactoryPath, "Fork", create(wsdl.CreateManagedJob{Job: &long, InitialTerminationTime: new(time.Unix(0, 0))}), "has passed")
	send(wsdl.FactoryPath, "Fork", create(wsdl.CreateManagedJob{}), "one job or multiJob")
	send(wsdl.FactoryPath, "Fork", destroy(wsdl.Destroy{}), "has no operation")
	send(wsdl.ExecutableJobPath, id, get(wsdl.UserSubjectElement.Name()), ">alice<")
	send(wsdl.ExecutableJobPath, id, get(wsdl.ServiceLevelAgreementElement.Name()), ">3600<")
	send(wsdl.ExecutableJobPath, id, get(soap.Name{Space: "urn:x", Local: "colour"}), "InvalidResourcePropertyQNameFault")
	r.must(r.Finish(id, Ending{ExitCode: 3}))
	send(wsdl.ExecutableJobPath, id, get(wsdl.ExitCodeElement.Name()), ">3<")
	send(wsdl.ExecutableJobPath, id, destroy(wsdl.Destroy{}), "DestroyResponse")
	send(wsdl.ExecutableJobPath, id, destroy(wsdl.Destroy{}), "<faultstring/><detail><rl:ResourceUnknownFault")
	r.heimdall.behave(behaviour{refusesCallouts: true})
	send(wsdl.ExecutableJobPath, id, destroy(wsdl.Destroy{}), "Server.userException</faultcode><faultstring>"+authorizationException)
	t.Run("schema", func(t *testing.T) { soaptest.ValidateGT4(t, append(replies, r.heimdall.lastCallout())...) })
}

func TestBadConfig(t *testing.T) {
	_, err := New(Config{Heimdall: "127.0.0.1:8080"})
	wantError(t, err, "must be http://HOST:PORT")
}

func TestEventsPrintOnOneLine(t *testing.T) {
	got := Event{Kind: Created, Job: "1", User: "a\nb", Detail: "\x1b[2J"}.String()
	if want := "created job 1 (a\uFFFDb): \uFFFD[2J"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
