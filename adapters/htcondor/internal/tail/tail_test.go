package tail

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func header(sequence int, size string) string {
	return fmt.Sprintf("008 (-01.-01.-01) 01/28 06:00:00 %-120s\n...\n",
		fmt.Sprintf("Global JobLog: ctime=%d id=ap.%d sequence=%d size=%s", 1738000000+sequence, sequence, sequence, size))
}

func events(clusters ...int) (text string) {
	for _, c := range clusters {
		text += fmt.Sprintf("000 (%03d.000.000) 01/28 06:00:00 Job submitted\n...\n", c)
	}
	return text
}

func numbered(sequence int, clusters ...int) string {
	return header(sequence, "0") + events(clusters...)
}

// files are a log's, by suffix.
type files map[string]string

func (f files) write(t *testing.T) Log {
	path := filepath.Join(t.TempDir(), "EventLog")
	for suffix, text := range f {
		if err := os.WriteFile(path+suffix, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Log(path)
}

// readAll tells the clusters read, with a ! for each loss.
func readAll(t *testing.T, log Log, at Position) (string, Position) {
	var told []string
	for {
		b, err := log.Read(at)
		if err != nil {
			t.Fatal(err)
		} else if b.Next == at {
			return strings.Join(told, " "), at
		}
		for range b.Losses {
			told = append(told, "!")
		}
		for _, r := range b.Records {
			if r.Job.Real() {
				told = append(told, fmt.Sprint(r.Job.Cluster))
			}
		}
		at = b.Next
	}
}

func TestReadingOn(t *testing.T) {
	for name, c := range map[string]struct {
		before, after files
		want          string
	}{
		"growth":              {files{"": numbered(1, 1)}, files{"": numbered(1, 1, 2)}, "2"},
		"no file at first":    {files{}, files{".old": numbered(1, 1), "": numbered(2, 2)}, "1 2"},
		"to .old":             {files{"": numbered(1, 1)}, files{".old": header(1, "999") + events(1, 2), "": numbered(2, 3)}, "2 3"},
		"after just a header": {files{"": numbered(1)}, files{".old": header(1, strings.Repeat("9", 30)) + events(1), "": numbered(2, 2)}, "1 2"},
		"no new file yet":     {files{"": numbered(1, 1)}, files{".old": numbered(1, 1, 2)}, "2"},
		"to numbers": {
			files{".1": numbered(8, 9), "": numbered(9, 1)},
			files{".10": numbered(8, 9), ".9": numbered(9, 1, 2), ".2": numbered(10, 3), ".1": numbered(11, 4), "": numbered(12, 5), ".lock": "x"}, "2 3 4 5",
		},
		"both schemes":       {files{"": numbered(2, 1)}, files{".old": numbered(1, 9), ".1": numbered(2, 1, 2), "": numbered(3, 3)}, "2 3"},
		"ours is gone":       {files{"": numbered(1, 1)}, files{".old": numbered(2, 3), "": numbered(3, 4)}, "! 3 4"},
		"a gap":              {files{"": numbered(1, 1)}, files{".2": numbered(1, 1, 2), "": numbered(3, 4)}, "2 ! 4"},
		"no headers":         {files{"": events(1)}, files{".2": events(1, 2), ".1": events(3), "": events(4)}, "2 3 4"},
		"emptied":            {files{".1": numbered(1, 9), "": events(1, 2)}, files{".1": numbered(1, 9), "": events(3, 4, 5)}, "! 3 4 5"},
		"deleted":            {files{".1": numbered(4, 9), "": numbered(5, 1)}, files{".1": numbered(4, 9), "": numbered(1, 2)}, "! 2"},
		"cut and grown":      {files{"": numbered(1, 1, 2)}, files{"": numbered(1, 3, 4, 5)}, "! 3 4 5"},
		"torn event":         {files{"": events(1)}, files{"": events(1) + "005 (001.000.000) 01/28 06:00:00 Job ter\n" + events(2)}, "! 2"},
		"torn before rename": {files{"": numbered(1, 1)}, files{".old": numbered(1, 1) + "005 (001.0", "": numbered(2, 2)}, "2"},
		"endless junk":       {files{"": events(1)}, files{"": events(1) + strings.Repeat("x", batchSize+999) + "\n" + events(2)}, "! ! 2"},
	} {
		t.Run(name, func(t *testing.T) {
			before := c.before.write(t)
			_, at := readAll(t, before, Position{})
			if end, err := before.End(); end != at || err != nil {
				t.Errorf("the end is %+v (%v), and reading ends at %+v", end, err, at)
			}
			if got, _ := readAll(t, c.after.write(t), at); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestAWriteMayStopAtAnyByte(t *testing.T) {
	text := strings.ReplaceAll(numbered(1, 1), "\n", "\r\n") +
		"{\n \"EventTypeNumber\": 0, \"Note\": \"}\",\n \"EventTime\": \"2026-01-28T06:00:00\", \"Cluster\": 2, \"Proc\": 0\n}\n" +
		"<c>\n<a n=\"EventTypeNumber\"><i>0</i></a><a n=\"EventTime\"><s>2026-01-28T06:00:00</s></a>\n<a n=\"Cluster\"><i>3</i></a><a n=\"Proc\"><i>0</i></a>\n</c>\n"
	log, at, all := files{}.write(t), Position{}, ""
	for n := range len(text) + 1 {
		if err := os.WriteFile(string(log), []byte(text[:n]), 0o600); err != nil {
			t.Fatal(err)
		}
		var got string
		got, at = readAll(t, log, at)
		all += got
	}
	if all != "123" {
		t.Errorf("read %q", all)
	}
}
