package command

import (
	"strings"
	"testing"
	"time"
)

func TestOutput(t *testing.T) {
	t.Setenv("NARROW_USERS", "ann")
	t.Setenv("KEPT", "kept")
	r := Runner{Dir: "/bin", Env: []string{"NARROW_FORMAT=ours"}, Unset: []string{"NARROW_"}}
	got, err := r.Run(t.Context(), "sh", "-c", `echo "$1,$NARROW_USERS,$NARROW_FORMAT,$KEPT"; printf 'no\nway\n' >&2; exit 3`, "sh", "$(id); *")
	if want := (Output{"$(id); *,,ours,kept\n", "no\nway\n", 3}); err != nil || got != want {
		t.Errorf("got %+v, %v, want %+v", got, err, want)
	}
	if got.Complaint() != "exit 3: no way" {
		t.Errorf("the complaint is %q", got.Complaint())
	}
}

func TestErrors(t *testing.T) {
	for _, c := range []struct {
		runner       Runner
		script, want string
	}{
		{Runner{Dir: t.TempDir()}, "", "no such file"},
		{Runner{Timeout: 10 * time.Millisecond}, "exec sleep 60", "no answer in 10ms"},
		{Runner{MaxOutput: 100}, "exec yes", "more than 100 bytes"},
		{Runner{}, "kill -9 $$", "killed"},
	} {
		if _, err := c.runner.Run(t.Context(), "sh", "-c", c.script); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q gives %v, want %q", c.script, err, c.want)
		}
	}
}
