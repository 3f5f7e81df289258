// Package demo tells the story of the paper's Figure 5 with a real server.
package demo

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/mockgram"
)

//go:embed quota.xspl
var quota string

const (
	alice = "/O=Grid/OU=Demo/CN=Alice"
	// patience leaves time to clean up within half a minute.
	patience = 24 * time.Second
)

type story struct {
	out    io.Writer
	began  time.Time
	server *server
	user   mockgram.Client
	events <-chan mockgram.Event
}

// Run prints the story as it happens. It fails if anything else does.
func Run(ctx context.Context, out io.Writer) (err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errors.New("the demo ran out of time"))
	defer cancel()
	events := make(chan mockgram.Event, 100) // more than the story has
	site := &site{policies: map[string]string{"quota.xspl": quota}, notify: func(e mockgram.Event) { events <- e }}
	defer func() { err = errors.Join(err, site.close()) }()
	if err := site.open(ctx, alice); err != nil {
		return err
	}
	server, user := site.server, site.users[0]

	s := story{out, time.Now(), server, user, events}
	s.printf("Heimdall is at %s, and a mock GT4 container at %s.\nThe policy, quota.xspl:\n\n", server.url, user.URL)
	for line := range strings.Lines(quota) {
		s.printf("%s\n", strings.TrimRight("    "+line, " \n"))
	}
	s.printf("\nThe user is %s. Each SOAP call and answer is signed with a throw-away\ncredential; Heimdall destroys a job with the proxy that its owner delegated.\n\n", alice)
	return s.tell(ctx)
}

func (s *story) printf(format string, args ...any) { _, _ = fmt.Fprintf(s.out, format, args...) }

func (s *story) say(job, text string) {
	s.printf("%5.1fs  job %s  %s\n", time.Since(s.began).Seconds(), job, text)
}

func (s *story) tell(ctx context.Context) error {
	a, err := s.submit(ctx, "A", 10*time.Minute)
	if err != nil {
		return err
	}
	b, err := s.submit(ctx, "B", 2*time.Second)
	if err != nil {
		return err
	}
	if err := s.await(ctx, mockgram.Done, b); err != nil {
		return err
	}
	s.say("B", "concludes by itself")

	if err := s.await(ctx, mockgram.Destroyed, a); err != nil {
		return err
	}
	reason, err := receive(ctx, s.server.destroyed)
	if err != nil {
		return err
	}
	s.say("A", "Destroy carried out by the container; the job broke "+reason)

	s.say("C", "asks to run for 1s")
	_, err = s.user.Submit(ctx, mockgram.Sleep(time.Second))
	if !errors.Is(err, mockgram.ErrNotAuthorized) {
		return errors.Join(errors.New("job C should have been refused"), err)
	}
	s.say("C", strings.TrimPrefix(err.Error(), mockgram.ErrNotAuthorized.Error()+": "))
	s.printf("\nTo try a policy of your own on a site's log: heimdall replay --policy FILE TRACE\n")
	return nil
}

func (s *story) submit(ctx context.Context, name string, d time.Duration) (id string, err error) {
	s.say(name, "asks to run for "+d.String())
	// A Permit carries no reason, so ask for it beforehand.
	answer, err := s.server.explain(ctx, alice)
	if err != nil {
		return "", err
	}
	if id, err = s.user.Submit(ctx, mockgram.Sleep(d)); err != nil {
		return "", fmt.Errorf("submit job %s: %w", name, err)
	}
	s.say(name, answer.String())
	return id, nil
}

func (s *story) await(ctx context.Context, kind mockgram.Kind, job string) error {
	for {
		if e, err := receive(ctx, s.events); err != nil || e.Kind == kind && e.Job == job {
			return err
		}
	}
}

func receive[T any](ctx context.Context, from <-chan T) (value T, err error) {
	select {
	case value = <-from:
		return value, nil
	case <-ctx.Done():
		return value, context.Cause(ctx)
	}
}
