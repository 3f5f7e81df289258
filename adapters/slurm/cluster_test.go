package slurm

import (
	"bufio"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/adapters/internal/command"
	"github.com/heimdall-pdp/heimdall/adapters/internal/socket"
)

// cluster stands in for slurmctld, its commands and job_submit.lua, as Slurm 22.05 has them.
type cluster struct {
	t   *testing.T
	dir string

	mu       sync.Mutex
	jobs     []*job
	refusals []string
	calls    []string // but for squeue
	// intercept, if it returns an output, takes the place of a command.
	intercept func(call string) *command.Output
}

// job is a row of the queue, by the names of its columns.
type job struct {
	cells   map[string]string
	message string
}

func (j *job) id() string {
	if task := j.cells["ArrayTaskID"]; task != "N/A" {
		return j.cells["ArrayJobID"] + "_" + task
	}
	return j.cells["JobID"]
}

// set takes pairs of column and value.
func (j *job) set(pairs ...any) *job {
	for pair := range slices.Chunk(pairs, 2) {
		j.cells[pair[0].(string)] = fmt.Sprint(pair[1])
	}
	return j
}

func (j *job) start(at int64) *job {
	return j.set("State", "RUNNING", "NodeList", "n1", "StartTime", at, "EndTime", "NONE")
}

func (j *job) end(state string, at int64) *job {
	if j.cells["NodeList"] == "" {
		j.set("StartTime", at)
	}
	used := at - number(j.cells["StartTime"], 0)
	return j.set("State", state, "EndTime", at, "TimeUsed", fmt.Sprintf("%d:%02d", used/60, used%60))
}

func (j *job) requeue(at int64) {
	j.set("State", "PENDING", "NodeList", "", "TimeUsed", "0:00", "StartTime", at+6, "EndTime", "NONE",
		"SubmitTime", at, "RestartCnt", number(j.cells["RestartCnt"], 0)+1)
}

// call is a command on its way from the adapter's process.
type call struct {
	Program   string
	Args, Env []string
}

func newCluster(t *testing.T) *cluster {
	dir, err := os.MkdirTemp("", "slurm") // short enough for a socket
	if err != nil {
		t.Fatal(err)
	}
	c := &cluster{t: t, dir: dir}
	listener, err := socket.Listen(filepath.Join(dir, "commands"), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() {
		_ = listener.Serve(ctx, socket.Server{Handle: func(_ context.Context, _ socket.Peer, line []byte) []byte {
			var asked call
			_ = json.Unmarshal(line, &asked)
			reply, _ := json.Marshal(c.execute(asked))
			return reply
		}})
	})
	t.Cleanup(func() { stop(); serving.Wait(); _ = os.RemoveAll(dir) })
	return c
}

func exchange(path, request string) (string, error) {
	conn, err := net.Dial("unix", path)
	if err != nil {
		return "", err
	}
	defer func() { _ = conn.Close() }()
	if _, err := fmt.Fprintln(conn, request); err != nil {
		return "", err
	}
	reply, err := bufio.NewReader(conn).ReadString('\n')
	return strings.TrimSuffix(reply, "\n"), err
}

func configure(args ...string) (*Config, error) {
	config, flags := new(Config), flag.NewFlagSet("slurm", flag.ContinueOnError)
	config.Flags(flags)
	return config, flags.Parse(args)
}

// open makes an adapter whose commands go to the cluster that has its socket.
func open(args []string) (adapters.Adapter, error) {
	config, err := configure(args...)
	if err != nil {
		return nil, err
	}
	opened, err := config.Open(slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	opened.(*adapter).controller = newController(func(env ...string) runner {
		return func(_ context.Context, program string, args ...string) (out command.Output, err error) {
			request, _ := json.Marshal(call{program, args, env})
			reply, err := exchange(filepath.Join(filepath.Dir(config.socket), "commands"), string(request))
			if err != nil {
				return out, err
			}
			return out, json.Unmarshal([]byte(reply), &out)
		}
	})
	return opened, nil
}

func (c *cluster) execute(asked call) command.Output {
	c.mu.Lock()
	defer c.mu.Unlock()
	line := asked.Program + " " + strings.Join(asked.Args, " ")
	if c.intercept != nil {
		if out := c.intercept(line); out != nil {
			return *out
		}
	}
	if asked.Program == "squeue" {
		return c.squeue(asked)
	}
	c.calls = append(c.calls, line)
	switch args := asked.Args; {
	case asked.Program == "scancel":
		for _, j := range c.named(args...) {
			if j.cells["EndTime"] == "NONE" {
				j.end("CANCELLED", time.Now().Unix())
			}
		}
	case args[0] == "notify":
		for _, j := range c.jobs {
			if j.cells["JobID"] == args[1] {
				j.message += args[2]
			}
		}
	case args[0] == "hold":
		c.named(args[1])[0].set("PriorityLong", 0, "Reason", "JobHeldAdmin")
	case args[0] == "suspend":
		c.named(args[1])[0].set("State", "SUSPENDED")
	case args[0] == "update":
		field, value, _ := strings.Cut(args[2], "=")
		for _, j := range c.named(strings.Split(strings.TrimPrefix(args[1], "JobId="), ",")...) {
			j.set(map[string]string{"AdminComment": "admin_comment", "Priority": "PriorityLong"}[field], value)
		}
	}
	return command.Output{}
}

// named takes an array's own id for all of its tasks.
func (c *cluster) named(ids ...string) []*job {
	return slices.DeleteFunc(slices.Clone(c.jobs), func(j *job) bool {
		return !slices.Contains(ids, j.id()) && !slices.Contains(ids, j.cells["ArrayJobID"])
	})
}

func (c *cluster) squeue(asked call) command.Output {
	jobs := c.jobs
	if id, one := strings.CutPrefix(asked.Args[0], "--jobs="); one {
		if jobs = c.named(id); len(jobs) == 0 {
			return command.Output{Code: 1, Stderr: "slurm_load_jobs error: Invalid job id specified\n"}
		}
	}
	var out strings.Builder
	for _, j := range jobs {
		for column := range strings.SplitSeq(strings.TrimPrefix(asked.Env[0], "SQUEUE_FORMAT2="), ",") {
			name, suffix, _ := strings.Cut(column, ":")
			out.WriteString(j.cells[name] + suffix)
		}
		out.WriteString("\n")
	}
	return command.Output{Stdout: out.String()}
}

// add queues a job without asking.
func (c *cluster) add(id int, user, comment string) *job {
	j := (&job{cells: map[string]string{}}).set("JobID", id, "ArrayJobID", id, "ArrayTaskID", "N/A", "RestartCnt", 0, "State", "PENDING",
		"Reason", "None", "SubmitTime", time.Now().Unix(), "StartTime", "N/A", "EndTime", "NONE", "TimeUsed", "0:00",
		"TimeLimit", "UNLIMITED", "NumCPUs", 1, "exit_code", 0, "PriorityLong", 4294901759, "UserName", user, "GroupName", "staff",
		"Account", "lab", "Partition", "main", "Cluster", "test", "admin_comment", comment, "Name", "wrap")
	c.jobs = append(c.jobs, j)
	return j
}

// ask does as job_submit.lua does, with more fields if there are any.
func (c *cluster) ask(user, more string) (verdict, text string) {
	request := "uid=1000&account=lab&partition=main&name=wrap&cluster=test&user=" + url.QueryEscape(user) + more
	reply, err := exchange(filepath.Join(c.dir, "hook"), request)
	if err != nil {
		return "error", err.Error()
	}
	verdict, text, _ = strings.Cut(reply, " ")
	return verdict, text
}

func (c *cluster) Args() []string {
	return []string{"--socket", filepath.Join(c.dir, "hook"), "--slurm-user", strconv.Itoa(os.Getuid()), "--interval", "10ms", "--timeout", "8s"}
}

// Submit gives each job two CPUs where it asked for one, as a node with two threads to a core does.
func (c *cluster) Submit(user string) string {
	verdict, text := c.ask(user, "")
	c.mu.Lock()
	defer c.mu.Unlock()
	if verdict != "admit" {
		c.refusals = append(c.refusals, text)
		return strconv.Itoa(-len(c.refusals))
	}
	return c.add(len(c.jobs)+1, user, "heimdall:"+text).set("NumCPUs", 2).id()
}

func (c *cluster) change(id string, change func(*job)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, j := range c.named(id) {
		change(j)
	}
}

func (c *cluster) Start(id string) {
	c.change(id, func(j *job) {
		if j.cells["State"] == "PENDING" && j.cells["PriorityLong"] != "0" {
			j.start(time.Now().Unix())
		}
	})
}

func (c *cluster) Finish(id string) {
	c.change(id, func(j *job) { j.end("COMPLETED", time.Now().Unix()) })
}

func (c *cluster) Requeue(id string) { c.change(id, func(j *job) { j.requeue(time.Now().Unix()) }) }

func (c *cluster) Tick() {}

func (c *cluster) Look(id string) (view adaptertest.View) {
	if n, _ := strconv.Atoi(id); n < 0 {
		return adaptertest.View{State: adaptertest.Removed, Message: c.refusals[-n-1]}
	}
	states := map[string]adaptertest.State{
		"PENDING": adaptertest.Queued, "RUNNING": adaptertest.Running, "COMPLETED": adaptertest.Finished, "CANCELLED": adaptertest.Removed,
	}
	c.change(id, func(j *job) {
		priority := j.cells["PriorityLong"]
		view = adaptertest.View{State: states[j.cells["State"]], Held: priority == "0", Demoted: priority == "1", Message: j.message + j.cells["admin_comment"]}
	})
	return view
}

func TestConformance(t *testing.T) {
	adaptertest.Run(t, adaptertest.Suite{Open: open, New: func(t *testing.T, _ bool) adaptertest.Scheduler { return newCluster(t) }})
}
