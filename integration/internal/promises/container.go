package promises

import (
	"context"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"sync"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// Container is a [Scheduler] that sends its events as JSON, and as an
// [http.Handler] takes GT4's Destroy.
type Container struct {
	// API has the token of a [[container]] whose url leads to the handler.
	API *API
	// Admin tells when a destroyed job has concluded.
	Admin *API

	destroyed sync.Map
}

// Name implements [Scheduler].
func (*Container) Name(job int) string { return fmt.Sprint("gram/", job) }

var counted = regexp.MustCompile(`Open\.COUNT is (\d+),`)

func openIn(reasons string) (int, error) {
	match := counted.FindStringSubmatch(reasons)
	if match == nil {
		return 0, fmt.Errorf("the cap did not decide: %s", reasons)
	}
	return strconv.Atoi(match[1])
}

// Submit implements [Scheduler].
func (c *Container) Submit(ctx context.Context, job int, user string) (Admission, error) {
	answer, err := c.API.Send(ctx, fmt.Sprintf(`{"id":"submit %d","action":"Submit_Job","job":%q,"localId":"%[1]d","user":%[3]q}`, job, c.Name(job), user))
	if err != nil {
		return Admission{}, err
	}
	open, err := openIn(answer.String())
	return Admission{answer.Permitted, open}, err
}

// Start implements [Scheduler].
func (c *Container) Start(ctx context.Context, job int) error {
	_, err := c.API.Send(ctx, fmt.Sprintf(`{"id":"start %d","action":"Job_Started","job":%q}`, job, c.Name(job)))
	return err
}

// Finish implements [Scheduler]. It keeps quiet about a job that it was told to destroy.
func (c *Container) Finish(ctx context.Context, job int) error {
	if c.Destroyed(job) {
		return c.Admin.awaitJob(ctx, c.Name(job), concluded)
	}
	_, err := c.API.Send(ctx, fmt.Sprintf(`{"id":"end %d","action":"Job_Concluded","job":%q}`, job, c.Name(job)))
	return err
}

// Destroyed implements [Scheduler].
func (c *Container) Destroyed(job int) bool {
	_, destroyed := c.destroyed.Load(strconv.Itoa(job))
	return destroyed
}

func (c *Container) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	id, destroy := wsdl.ResourceIDElement.Name(), wsdl.DestroyOperation
	envelope, err := soap.Read(r.Body, soap.ReadOptions{Understood: []soap.Name{id, soap.SecurityHeader}})
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	job, err := envelope.Header(id)
	if err != nil || job == nil || soap.NameOf(envelope.Payload()) != destroy.Input.Name() {
		http.Error(w, "this container takes only the Destroy of a job", http.StatusBadRequest)
		return
	}
	c.destroyed.Store(job.Text(), true)
	soap.NewEnvelope(envelope.Addressing().Reply(destroy.ReplyAction), destroy.Output.Marshal(wsdl.DestroyResponse{})).Respond(w, http.StatusOK)
}
