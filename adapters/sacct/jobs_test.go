package sacct

import (
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog/joblogtest"
)

const header = "JobID|User|Submit|Start|End|State"

func tell(o Options, dump string) string {
	events, _, err := joblogtest.Reader(o.Read).Read(strings.Split(dump, "\n")...)
	if err != nil {
		return err.Error()
	}
	return joblogtest.Story(events)
}

// A story's first line is a header, or what to add to the usual one.
var stories = map[string]struct{ dump, want string }{
	"steps": {"\n1|a|10|20|50|COMPLETED\n1.batch||20|20|51|FAILED\n1.0||Unknown|None|Unknown|RUNNING",
		"10 submit 1, 20 start 1, 50 end 1 30 completed"},
	"tasks and components": {"\n7_1|a|1|None|2|CANCELLED\n7_1.extern||1|1|2|COMPLETED\n9+1|a|3|Unknown|Unknown|PENDING\n9+1.0||3|3|3|FAILED",
		"1 submit 7_1, 2 end 7_1 0 cancelled, 3 submit 9+1"},
	"tasks that share a row": {"\n7_[1,4-8:2%3]|a|1|Unknown|Unknown|PENDING", "1 submit 7_1, 1 submit 7_4, 1 submit 7_6, 1 submit 7_8"},
	"tasks cut short":        {"\n7_[1,3,5...]|a|1|None|None|PENDING\n8_[1,3|a|2|None|None|PENDING", "1 submit 7_[1,3,5...], 2 submit 8_[1,3"},
	"too many tasks":         {"\n7_[0-10000]|a|1|None|None|PENDING", "1 submit 7_[0-10000]"},
	"a task that ran later": {"\n7_[2]|a|1|Unknown|Unknown|PENDING\n7_2|a|1|5|9|FAILED",
		"1 submit 7_2, 5 start 7_2, 9 end 7_2 4 failed"},
	"running":              {"\n1|a|10|20|Unknown|RUNNING", "10 submit 1, 20 start 1"},
	"a forecast start":     {"\n1|a|10|99|Unknown|PENDING", "10 submit 1"},
	"cancelled waiting":    {"\n1|a|10|30|30|CANCELLED by 1000", "10 submit 1, 30 end 1 0 cancelled"},
	"over in an instant":   {"\n1|a|10|30|30|COMPLETED", "10 submit 1, 30 start 1, 30 end 1 0 completed"},
	"no nodes":             {"|NodeList\n1|a|10|30|30|FAILED|None assigned", "10 submit 1, 30 end 1 0 failed"},
	"cancelled on a node":  {"|NodeList\n1|a|10|30|30|CANCELLED|n1", "10 submit 1, 30 start 1, 30 end 1 0 cancelled"},
	"ended, End unknown":   {"|Elapsed\n1|a|10|20|Unknown|CANCELLED by 0|00:00:17", "10 submit 1, 20 start 1, 37 end 1 17 cancelled"},
	"suspended for a time": {"|ElapsedRaw\n1|a|10|20|90|COMPLETED|30", "10 submit 1, 20 start 1, 90 end 1 30 completed"},
	"End before Start":     {"|Elapsed\n1|a|40|20|5|COMPLETED|00:30.5", "20 submit 1, 20 start 1, 50.5 end 1 30.5 completed"},
	"fewest columns":       {"JobIDRaw|UID|Start|End\n1|0|20|50\n2|0|60|Unknown", "20 submit 1, 20 start 1, 50 end 1 30 completed, 60 submit 2, 60 start 2"},
	"no Start":             {"JobID|User|End|Elapsed|ExitCode\n1|a|50|00:30|1:0", "20 submit 1, 20 start 1, 50 end 1 30 failed"},
	"no End":               {"JobID|User|Start|Elapsed\n1|a|20|00:30", "20 submit 1, 20 start 1, 50 end 1 30 completed"},
	"three runs": {"\n1|a|1|2|5|PREEMPTED\n1|a|5|6|7|NODE_FAIL\n1|a|900|901|909|COMPLETED",
		"1 submit 1, 2 start 1, 5 end 1 3 requeued, 5 submit 1#2 after 1, 6 start 1#2, 7 end 1#2 1 requeued, " +
			"900 submit 1#3 after 1#2, 901 start 1#3, 909 end 1#3 8 completed"},
	"runs with one Submit": {"\n1|a|1|2|5|REQUEUED\n1|a|1|None|9|CANCELLED",
		"1 submit 1, 2 start 1, 5 end 1 3 requeued, 5 submit 1#2 after 1, 9 end 1#2 0 cancelled"},
	"requeued after its end": {"\n1|a|1|2|5|FAILED\n1|a|305|None|None|PENDING", "1 submit 1, 2 start 1, 5 end 1 3 failed, 305 submit 1#2 after 1"},
	"a reused id":            {"\n1|a|1|2|5|FAILED\n1|a|306|None|None|PENDING", "1 submit 1, 2 start 1, 5 end 1 3 failed, 306 submit 1#2"},
	"another user's id":      {"\n1|a|1|2|5|PREEMPTED\n1|b|6|None|None|PENDING", "1 submit 1, 2 start 1, 5 end 1 3 requeued, 6 submit 1#2"},
	"overlapping dumps": {"\n1|a|1|Unknown|Unknown|PENDING\n1|a|1|2|Unknown|RUNNING\n1|a|1|2|5|TIMEOUT\n1|a|1|2|5|TIMEOUT",
		"1 submit 1, 2 start 1, 5 end 1 3 failed"},
	"requeued between dumps": {"\n1|a|1|2|Unknown|RUNNING\n1|a|8|9|Unknown|RUNNING",
		"1 submit 1, 2 start 1, 8 end 1 6 requeued, 8 submit 1#2 after 1, 9 start 1#2"},
	"truncated dumps": {"\n1|a|1|2|10|RUNNING\n1|a|1|10|15|COMPLETED",
		"1 submit 1, 2 start 1, 10 end 1 8 requeued, 10 submit 1#2 after 1, 10 start 1#2, 15 end 1#2 5 completed"},
	"two clusters": {"|Cluster\n1|a|1|2|5|PREEMPTED|x\n1|a|6|None|None|PENDING|y", "1 submit x:1, 2 start x:1, 5 end x:1 3 requeued, 6 submit y:1"},
}

func withHeader(dump string) string {
	if strings.HasPrefix(dump, "Job") {
		return dump
	}
	return header + dump
}

func TestStoriesInEitherOrder(t *testing.T) {
	for name, c := range stories {
		dump := withHeader(c.dump)
		lines := strings.Split(dump, "\n")
		slices.Reverse(lines)
		for _, dump := range []string{dump, dump + "\n" + dump, strings.Join(lines, "\n")} {
			if got := tell(Options{}, dump); got != c.want {
				t.Errorf("%s:\n%s\ngot  %s\nwant %s", name, dump, got, c.want)
			}
		}
	}
}

func TestStates(t *testing.T) {
	for ending, states := range map[string]string{
		", 5 end 1 3 completed": "COMPLETED completed",
		", 5 end 1 3 failed":    "FAILED TIMEOUT OUT_OF_MEMORY NODE_FAIL BOOT_FAIL DEADLINE",
		", 5 end 1 3 cancelled": "CANCELLED CANCELLED+",
		", 5 end 1 3 requeued":  "PREEMPTED REQUEUED RESIZING REQUEUE_HOLD REQUEUE_FED SPECIAL_EXIT",
		"":                      "RUNNING SUSPENDED COMPLETING",
	} {
		for state := range strings.FieldsSeq(states) {
			if got := tell(Options{}, header+"\n1|a|1|2|5|"+state); got != "1 submit 1, 2 start 1"+ending {
				t.Errorf("%s: %s", state, got)
			}
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, c := range stories {
		f.Add(withHeader(c.dump))
	}
	for dump := range layouts {
		f.Add(dump)
	}
	f.Add(header + "|Elapsed\n1|a|2026-10-25T01:30:00|2026-10-25T01:10:00|2026-10-25T01:20:00|FAILED|10:00")
	read := joblogtest.Reader(Options{Zone: lisbon(f)}.Read)
	f.Fuzz(func(t *testing.T, text string) {
		read.Check(t, text, true)
		// A header of its own, as in dumps that were joined, spares guessing the columns.
		read.CheckLast(t, text, "JobID|User|Submit|Start|End|State\n"+joblogtest.LastJob+"|a|2026-01-01T00:00:00|2026-01-01T00:00:10|2026-01-01T00:01:00|FAILED")
	})
}
