package monitor

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// A story is the comment of a txtar file whose files are policies. Each line is
// a command, and the indented lines under it are all that it must give:
//
//	set combine|not-apply|reconciling|work-limit VALUE
//	deploy FILE
//	at DURATION                  time passes, and timers fire
//	down DURATION                the monitor restarts at that time
//	send|check [OPTION]... JSON  from=SOURCE, ticket=T, position=P, oldest, admit, explain, request, own
//	reconciled SOURCE DURATION   the source has dealt with the outage that ended then
//	doubt SOURCE
//	mark SOURCE [POSITION]       saves a position, and shows the one in force
//	result ID STATUS
//	status
//	# comment
//
// Every story runs as written, and with a restart before each command: from the
// journal alone, and from a checkpoint.
type story struct {
	*rig
	files *txtar.Archive
	gave  []string
}

func TestStories(t *testing.T) {
	names, _ := filepath.Glob("testdata/*.txtar")
	if len(names) == 0 {
		t.Fatal("no stories")
	}
	for _, name := range names {
		archive, err := txtar.ParseFile(name)
		if err != nil {
			t.Fatal(err)
		}
		for _, mode := range []string{"live", "journal", "checkpoint"} {
			t.Run(filepath.Base(name)+"/"+mode, func(t *testing.T) {
				s := &story{files: archive}
				s.rig = newRig(t, pdp.DefaultSettings(), s.observe)
				s.tell(name, mode)
			})
		}
	}
}

func (s *story) tell(name, mode string) {
	lines := strings.Split(string(s.files.Comment), "\n")
	for n, line := range lines {
		if line == "" || line[0] == '#' || line[0] == ' ' {
			continue
		}
		var want []string
		for _, next := range lines[n+1:] {
			if !strings.HasPrefix(next, " ") {
				break
			}
			want = append(want, strings.TrimSpace(next))
		}
		if mode != "live" && s.catalog != nil {
			s.restartUnseen(mode == "checkpoint")
		}
		s.gave = nil
		if s.do(line); !slices.Equal(s.gave, want) {
			s.Fatalf("%s:%d: %s\ngave\n  %s\nwant\n  %s", name, n+1, line, strings.Join(s.gave, "\n  "), strings.Join(want, "\n  "))
		}
	}
}

// restartUnseen rebuilds the state, but keeps the timers as if there had been no outage.
func (s *story) restartUnseen(checkpoint bool) {
	old := s.Monitor
	if checkpoint {
		s.saveCheckpoint()
	}
	s.restart(old.now)
	s.timers = timers{listened: old.listened, resumed: old.resumed, unsure: old.unsure}
	for id, i := range s.byID {
		i.troubled = old.byID[id].troubled
		s.setDue(i, old.byID[id].due)
	}
	for o, t := range old.turns {
		for _, i := range t.waiting {
			if i.waits {
				s.turns[o] = cmp.Or(s.turns[o], &turn{})
				s.byID[i.id].waits, s.turns[o].waiting = true, append(s.turns[o].waiting, s.byID[i.id])
			}
		}
	}
	for _, j := range s.open {
		if j.ticket {
			s.scheduleExpiry(j)
		}
	}
}

func (s *story) say(format string, args ...any) {
	s.gave = append(s.gave, fmt.Sprintf(format, args...))
}

func (s *story) do(line string) {
	words := strings.Fields(line)
	switch words[0] {
	case "set":
		s.set(words[1], words[2])
	case "deploy":
		s.deploy(string(s.files.Files[slices.IndexFunc(s.files.Files, func(f txtar.File) bool { return f.Name == words[1] })].Data))
	case "at", "down":
		d, err := time.ParseDuration(words[1])
		if s.must(err); words[0] == "at" {
			s.runUntil(epoch.Add(d))
		} else {
			s.restart(epoch.Add(d))
		}
	case "send", "check":
		s.send(line)
	case "result":
		id, _ := strconv.ParseUint(words[1], 10, 64)
		s.must(s.Report(s.now, pdp.Result{Action: id, Status: pdp.ActionStatus(words[2])}))
	case "reconciled":
		d, err := time.ParseDuration(words[2])
		s.must(err)
		for _, j := range s.Jobs(words[1]).Open {
			s.say("open %s started=%t", j.Submission.Job(), j.Started)
		}
		s.Reconciled(s.now, words[1], epoch.Add(d))
		s.say("awaiting %v", s.Status().Awaiting)
	case "doubt":
		s.Doubt(words[1])
	case "mark":
		if len(words) > 2 {
			_, err := s.Handle(s.now, pdp.Input{Source: words[1], Position: words[2]})
			s.must(err)
		}
		s.say("at %q", s.Jobs(words[1]).Position)
	case "status":
		status := s.Status()
		s.say("%d events, %d jobs, %d instances", status.Events, status.OpenJobs, status.Instances)
		for _, action := range s.Outbox(0) {
			s.say("pending %d %s %s after %d attempts", action.ID, action.Kind, action.Event.Job(), action.Attempts)
		}
	default:
		s.Fatalf("unknown command %s", words[0])
	}
}

func (s *story) set(name, value string) {
	switch name {
	case "combine":
		s.must(s.settings.Combine.UnmarshalText([]byte(value)))
	case "reconciling":
		s.settings.Reconciling = strings.Split(value, ",")
	case "not-apply":
		s.must(s.settings.NotApply.UnmarshalText([]byte(value)))
	default:
		s.settings.WorkLimit, _ = strconv.Atoi(value)
	}
}

func (s *story) send(line string) {
	options, object, _ := strings.Cut(line, "{")
	e, err := xspl.ParseEvent([]byte("{" + object))
	s.must(err)
	in := pdp.Input{Event: e}
	flags := map[string]*bool{
		"send": new(bool), "check": &in.DryRun, "oldest": &in.BindOldest, "admit": &in.AdmitOnError, "explain": &in.Explain, "request": &in.RequestOnly,
		"own": &in.OwnJobsOnly,
	}
	for option := range strings.FieldsSeq(options) {
		if name, value, valued := strings.Cut(option, "="); valued {
			*map[string]*string{"from": &in.Source, "ticket": &in.Ticket, "position": &in.Position}[name] = value
		} else {
			*flags[name] = true
		}
	}
	switch answer, err := s.Handle(s.now, in); {
	case err != nil:
		s.say("error: %v", err)
	case answer.Ignored != "":
		s.say("ignored: %s", answer.Ignored)
	case !s.deployment.program.Schema.Lookup(e.Action()).Fact:
		s.say("%s %v", map[bool]string{true: "permitted", false: "refused"}[answer.Permitted], answer)
		for _, reason := range answer.Shadow {
			s.say("shadow %v", reason)
		}
	}
}

func (s *story) observe(r *Record) {
	at := time.Duration(r.Time - epoch)
	switch {
	case r.Recorded != nil:
		var fields []string
		for field, v := range r.Recorded.Event.All() {
			if field != xspl.FieldAction {
				fields = append(fields, fmt.Sprintf("%s=%s", field, strings.ReplaceAll(v.String(), `"`, "")))
			}
		}
		slices.Sort(fields)
		s.say("%s", strings.Join(append([]string{fmt.Sprint("#", r.Recorded.Event.Seq), r.Recorded.Event.Action()}, fields...), " "))
	case r.Infraction != nil:
		kind := map[bool]string{true: "shadow "}[r.Infraction.Shadow] + map[bool]string{true: "warning", false: "infraction"}[r.Infraction.Warning]
		s.say("%v %s %s: %v", at, kind, r.Infraction.Event.Job(), r.Infraction.Reasons[0])
		for _, order := range r.Infraction.Orders {
			s.say("%s", strings.TrimSpace(fmt.Sprintf("action %d %s %s%s %s", order.ID, order.Kind, order.URL, order.To, order.Text)))
		}
	case r.Trouble != nil:
		s.say("%v trouble: %v", at, r.Trouble.Reasons[0])
	}
}

func TestAnOutageIsDatedFromItsBeginning(t *testing.T) {
	settings := pdp.DefaultSettings()
	settings.Reconciling = []string{"g"}
	r := newRig(t, settings, func(*Record) {})
	r.deploy("")
	_, err := r.Handle(epoch.Add(time.Minute), pdp.Input{Event: xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text("j")), Source: "g"})
	r.must(err)
	r.restart(epoch.Add(time.Hour))
	r.Resume(epoch.Add(2 * time.Hour))
	if jobs := r.Jobs("g"); jobs.Since != epoch.Add(time.Minute) || jobs.Outage != epoch.Add(2*time.Hour) {
		t.Errorf("the outage is from %v to %v", jobs.Since, jobs.Outage)
	}
}
