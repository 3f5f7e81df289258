package deployer

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fsnotify/fsnotify"
	"go.uber.org/goleak"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/pdptest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// repository takes each file's text for a policy's name, and refuses "broken".
type repository struct {
	mu       sync.Mutex
	deployed bool
	policies []string
	calls    int
	outages  int // how many more calls fail
	changed  chan struct{}
	taken    chan string
}

func (r *repository) Deploy(_ context.Context, files []pdp.File) (pdp.Deployment, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.calls++; r.outages > 0 {
		r.outages--
		return pdp.Deployment{}, pdp.ErrUnavailable
	}
	var d pdp.Deployment
	for _, file := range files {
		switch file.Text {
		case "broken":
			return d, pdp.Errorf(pdp.ErrInvalid, "%s:1:1: not a policy\n    broken\x1b\n    ^^^^^^", file.Name)
		case "odd":
			d.Warnings = append(d.Warnings, file.Name+":1:1: warning: always true")
		}
		d.Policies = append(d.Policies, file.Text)
	}
	d.Changed = !slices.Equal(r.policies, d.Policies)
	r.deployed, r.policies = true, d.Policies
	r.taken <- strings.Join(d.Policies, ",")
	return d, nil
}

func (r *repository) Status(context.Context) (pdp.Status, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return pdp.Status{Deployed: r.deployed}, nil
}

func (r *repository) Changed() <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.changed
}

func (r *repository) with(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

type fixture struct {
	*Deployer
	t      *testing.T
	pdp    *repository
	log    pdptest.Log
	reload chan os.Signal
}

// newFixture has a folder with a.xspl, which is not deployed yet.
func newFixture(t *testing.T, text string) *fixture {
	f := &fixture{t: t, pdp: &repository{changed: make(chan struct{}), taken: make(chan string, 100)}, reload: make(chan os.Signal)}
	root := filepath.Join(t.TempDir(), "policies")
	write(t, root, "a.xspl", text)
	var err error
	f.Deployer, err = New(root, f.pdp, f.log.Logger(), &f.log)
	must(t, err)
	return f
}

func (f *fixture) start(on triggers) {
	must(f.t, f.First(f.t.Context()))
	on.reload = f.reload
	var following sync.WaitGroup
	following.Go(func() { f.follow(f.t.Context(), on) })
	f.t.Cleanup(following.Wait)
}

// polled runs a test on a fake clock, with policy A in force and no file notifications.
func polled(t *testing.T, test func(*testing.T, *fixture)) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, "A")
		f.start(triggers{ticks: time.Tick(lookPeriod)})
		f.want("A", "")
		test(t, f)
	})
}

// want lets a minute pass, and checks the policies in force and the problem.
func (f *fixture) want(policies, problem string) {
	f.t.Helper()
	time.Sleep(time.Minute)
	synctest.Wait()
	f.pdp.with(func() {
		f.t.Helper()
		if got := strings.Join(f.pdp.policies, ","); got != policies {
			f.t.Errorf("in force: %q, want %q", got, policies)
		}
	})
	if got := f.Problem(); !strings.Contains(got, problem) || problem == "" && got != "" {
		f.t.Errorf("problem: %q, want %q", got, problem)
	}
}

func (f *fixture) wantLogged(times int, text string) {
	f.t.Helper()
	if got := f.log.Count(text); got != times {
		f.t.Errorf("%q is logged %d times, want %d:\n%s", text, got, times, &f.log)
	}
}

func TestNewNeedsAFolder(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "a.xspl", "A")
	for name, want := range map[string]string{"missing": "does not exist", "a.xspl": "is a file"} {
		if _, err := New(filepath.Join(dir, name), nil, nil, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}

func TestABrokenFolderStopsOnlyTheFirstStartEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, "broken")
		if err := f.First(t.Context()); err == nil || !strings.Contains(err.Error(), "a.xspl:1:1: not a policy") {
			t.Errorf("with an empty store: %v", err)
		}
		f.pdp.deployed, f.pdp.policies = true, []string{"Stored"}
		must(t, f.First(t.Context()))
		f.want("Stored", "not a policy")
		f.wantLogged(1, "not a policy")
	})
}

func TestFirstRetriesButNotForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, "A")
		f.pdp.outages = 2*firstAttempts - 1
		if err := f.First(t.Context()); !errors.Is(err, pdp.ErrUnavailable) {
			t.Errorf("got %v", err)
		}
		must(t, f.First(t.Context()))
		f.want("A", "")
	})
}

func TestABrokenEditKeepsTheOldSetAndSaysWhyOnce(t *testing.T) {
	polled(t, func(t *testing.T, f *fixture) {
		write(t, f.root, "a.xspl", "broken")
		f.want("A", "a.xspl:1:1: not a policy")
		f.wantLogged(1, "\n    a.xspl:1:1: not a policy\n        broken\uFFFD\n        ^^^^^^\n")

		f.reload <- syscall.SIGHUP
		f.want("A", "not a policy")
		f.wantLogged(2, "not a policy")

		write(t, f.root, "a.xspl", "A")
		f.want("A", "")
		f.wantLogged(2, "policies deployed")
	})
}

func TestWarningsAndAnEmptyFolderAreLogged(t *testing.T) {
	polled(t, func(t *testing.T, f *fixture) {
		write(t, f.root, "sub/b.xspl", "odd")
		f.want("A,odd", "")
		f.wantLogged(1, "sub/b.xspl:1:1: warning: always true")

		must(t, os.RemoveAll(f.root))
		must(t, os.Mkdir(f.root, 0o700))
		f.want("", "")
		f.wantLogged(1, "no policy is in force")
	})
}

func TestAFolderMayBeMissingForAWhile(t *testing.T) {
	polled(t, func(t *testing.T, f *fixture) {
		must(t, os.Rename(f.root, f.root+".away"))
		f.want("A", "does not exist")
		f.wantLogged(1, "does not exist")
		must(t, os.Rename(f.root+".away", f.root))
		f.want("A", "")
	})
}

func TestAFolderIsNotDeployedWhileItChanges(t *testing.T) {
	polled(t, func(t *testing.T, f *fixture) {
		text := ""
		for range 100 {
			text += "B"
			write(t, f.root, "a.xspl", text)
			time.Sleep(settle / 2)
		}
		f.want(text, "")
		if f.pdp.calls != 2 {
			t.Errorf("%d deployments, want the first and the last", f.pdp.calls)
		}
	})
}

func TestReloadFindsAnEditThatLeftNoTrace(t *testing.T) {
	polled(t, func(t *testing.T, f *fixture) {
		path := filepath.Join(f.root, "a.xspl")
		info, err := os.Stat(path)
		must(t, err)
		write(t, f.root, "a.xspl", "B")
		must(t, os.Chtimes(path, info.ModTime(), info.ModTime()))
		f.reload <- syscall.SIGHUP
		f.want("B", "")
	})
}

func TestADeploymentOutlastsAnOutage(t *testing.T) {
	polled(t, func(t *testing.T, f *fixture) {
		f.pdp.with(func() { f.pdp.outages = 4 })
		write(t, f.root, "a.xspl", "BB")
		f.want("BB", "")
	})
}

func TestARestartedPDPGetsTheFolderAgain(t *testing.T) {
	polled(t, func(_ *testing.T, f *fixture) {
		f.pdp.with(func() {
			close(f.pdp.changed)
			f.pdp.changed, f.pdp.policies = make(chan struct{}), nil
		})
		f.want("A", "")
	})
}

// Without the periodic look, only notifications can make this test end.
func TestNotificationsFollowSavesAndSwaps(t *testing.T) {
	watcher, err := fsnotify.NewWatcher()
	must(t, err)
	t.Cleanup(func() { _ = watcher.Close() })
	f := newFixture(t, "A")
	f.start(triggers{watcher: watcher})
	await := func(policies string) {
		for <-f.pdp.taken != policies {
			continue
		}
	}

	write(t, f.root, ".a.xspl.tmp", "Saved")
	must(t, os.Rename(filepath.Join(f.root, ".a.xspl.tmp"), filepath.Join(f.root, "a.xspl")))
	await("Saved")

	write(t, f.root, "new/b.xspl", "B")
	await("Saved,B")
	write(t, f.root, "new/b.xspl", "Edited")
	await("Saved,Edited")

	write(t, f.root+".new", "a.xspl", "Swapped")
	must(t, os.Rename(f.root, f.root+".old"))
	must(t, os.Rename(f.root+".new", f.root))
	f.reload <- syscall.SIGHUP // in place of the periodic look
	await("Swapped")
	write(t, f.root, "a.xspl", "Watched again")
	await("Watched again")
}
