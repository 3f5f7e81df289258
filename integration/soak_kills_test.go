package integration_test

import (
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/http/httptest"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/promises"
	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

var kills = flag.Int("kills", 5, "how many times TestThePromisesSurviveKills and TestRetentionSurvivesKills kill")

func TestThePromisesSurviveKills(t *testing.T) {
	s := rig.NewServer(t, promises.Policy, patient, "--log-level=error", "--brake=off")
	admin := new(promises.API)
	container := &promises.Container{API: new(promises.API), Admin: admin}
	front := httptest.NewServer(container)
	defer front.Close()
	container.API.Token = s.AddCaller("container", "gram", fmt.Sprintf("url = %q", front.URL))
	toy := &promises.Spool{Adapter: "toy", Dir: filepath.Join(s.Dir, "spool"), Admin: admin}
	rig.Check(t, toy.Make())
	program := filepath.Join(s.Dir, "spool-adapter")
	rig.InExample(t, "build", "-o", program, ".")
	s.AddTable("adapter", toy.Adapter, fmt.Sprintf("command = [%q, %q]", program, toy.Dir),
		fmt.Sprintf(`sha256 = "%x"`, sha256.Sum256(rig.Must(os.ReadFile(program))(t))))
	s.Start()
	admin.URLs, admin.Token, container.API.URLs = []string{s.URL}, s.Token, []string{s.URL}

	killAll := func() {
		s.SignalGroup(syscall.SIGKILL)
		s.Wait(-1)
		s.AwaitChildren()
	}
	startFromScratch := func() {
		if err := os.Remove(filepath.Join(s.Dir, "data", "store", "checkpoint")); !errors.Is(err, fs.ErrNotExist) {
			rig.Check(t, err)
		}
		s.Start()
	}
	victims := []struct {
		name string
		kill func()
	}{
		{"the PDP", func() { s.SignalPDP(syscall.SIGKILL) }},
		{"the adapter", (&spool{s, t}).killAdapter},
		{"the PEP", func() { s.Signal(syscall.SIGKILL); s.Wait(-1); s.Start() }},
		{"all, without the checkpoint", func() { killAll(); startFromScratch() }},
		{"all, and again as they start", func() {
			killAll()
			s.Launch()
			time.Sleep(rand.N(300 * time.Millisecond))
			killAll()
			s.Start()
		}},
	}

	began, killed := time.Now(), map[string]int{}
	load := promises.Start(t.Context(), admin, container, toy)
	defer load.Abandon()
	for n := range *kills {
		if n%len(victims) == 0 {
			rand.Shuffle(len(victims), func(i, j int) { victims[i], victims[j] = victims[j], victims[i] })
		}
		rig.Check(t, load.Progress(3, container, toy))
		time.Sleep(rand.N(300 * time.Millisecond))
		victim := victims[n%len(victims)]
		victim.kill()
		killed[victim.name]++
	}
	history := rig.Must(load.Stop())(t)
	t.Logf("killed %v in %s\n%s; %d calls were sent again", killed, time.Since(began).Round(time.Second), history, admin.Resent()+container.API.Resent())

	ctx, cancel := context.WithTimeout(t.Context(), 4*rig.Patience)
	defer cancel()
	rig.Check(t, history.Check(ctx, admin))
	survived := rig.Must(promises.ReadState(ctx, admin))(t)
	if len(survived.Jobs) == 0 {
		t.Fatal("no job is open, so there is little state to compare")
	}
	killAll()
	startFromScratch()
	rig.Check(t, survived.Compare(rig.Must(promises.ReadState(ctx, admin))(t)))
}
