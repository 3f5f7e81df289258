package htcondor

import (
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
)

// epoch is when a pool's clock starts.
const epoch = 1772445600

// pool drives testdata/condor.
type pool struct {
	t       *testing.T
	dir     string
	cluster int
}

func newPool(t *testing.T) *pool {
	if _, err := exec.LookPath("flock"); err != nil {
		t.Skip("the stand-in for HTCondor needs flock")
	}
	p := &pool{t: t, dir: t.TempDir()}
	script, err := filepath.Abs("testdata/condor")
	p.must(err)
	for name := range strings.FieldsSeq("pool condor_q condor_qedit condor_rm condor_hold condor_prio") {
		p.must(os.Symlink(script, p.path(name)))
	}
	// A command outlives an adapter that is killed, and must be done before its folder goes.
	t.Cleanup(func() { p.do("wait") })
	return p
}

func (p *pool) must(err error) {
	if p.t.Helper(); err != nil {
		p.t.Fatal(err)
	}
}

func (p *pool) path(name string) string { return filepath.Join(p.dir, name) }

func (p *pool) write(name, text string) { p.must(os.WriteFile(p.path(name), []byte(text), 0o600)) }

func (p *pool) remove(name string) { p.must(os.RemoveAll(p.path(name))) }

func (p *pool) read(name string) string {
	text, _ := os.ReadFile(p.path(name)) // a missing file is an empty one
	return string(text)
}

// at sets the clock, in seconds.
func (p *pool) at(seconds int) { p.write("now", strconv.Itoa(epoch+seconds)+"\n") }

func (p *pool) do(args ...string) string {
	out, err := exec.Command(p.path("pool"), args...).Output()
	p.must(err)
	return strings.TrimSpace(string(out))
}

func (p *pool) Args() []string {
	return []string{"--bin-dir", p.dir, "--event-log", p.path("EventLog"), "--read-interval", "10ms", "--tz", "UTC"}
}

func (p *pool) Submit(user string) string {
	p.cluster++
	id := fmt.Sprintf("%d.0", p.cluster)
	p.do("submit", id, user)
	return id
}

func (p *pool) Start(job string)   { p.do("start", job) }
func (p *pool) Finish(job string)  { p.do("finish", job) }
func (p *pool) Requeue(job string) { p.do("evict", job) }
func (p *pool) Tick()              {}

func (p *pool) Look(job string) adaptertest.View {
	word, rest, _ := strings.Cut(p.do("look", job), " ")
	state := map[string]adaptertest.State{
		"status=1": adaptertest.Queued, "status=5": adaptertest.Queued, "status=2": adaptertest.Running,
		"finished": adaptertest.Finished, "removed": adaptertest.Removed,
	}[word]
	return adaptertest.View{State: state, Held: word == "status=5", Demoted: rest == "priority=-1000", Message: rest}
}

func configure(args ...string) (*Config, error) {
	c, fs := new(Config), flag.NewFlagSet("htcondor", flag.ContinueOnError)
	c.Flags(fs)
	return c, fs.Parse(args)
}

func TestConformance(t *testing.T) {
	t.Parallel()
	adaptertest.Run(t, adaptertest.Suite{
		Open: func(args []string) (adapters.Adapter, error) {
			c, err := configure(args...)
			if err != nil {
				return nil, err
			}
			return c.Open(slog.Default())
		},
		New: func(t *testing.T, _ bool) adaptertest.Scheduler {
			t.Parallel()
			return newPool(t)
		},
	})
}
