package eventlog

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/xspl"
)

var (
	classicStart = regexp.MustCompile(`^(\d{3}) \((-?\d{1,10})\.(-?\d{1,10})\.(-?\d{1,10})\) +`)
	classicTime  = regexp.MustCompile(`^([\d/-]+[T ]+\S+)\s*(.*)`)
	termination  = regexp.MustCompile(`^\(\d\) (?:Normal termination \(return value (-?\d+)|Abnormal termination \(signal (-?\d+))\)`)
	// The cell of the usage may be blank. The last two are the request and the allocation.
	cpusRow = regexp.MustCompile(`^Cpus\s*:.*?\s(\d+)\s+\d+$`)
)

// StartsClassic reports whether an event of the classic form starts on the line.
func StartsClassic(line string) bool { return classicStart.MatchString(line) }

// parseClassic goes by the code, since the texts change between versions.
func parseClassic(lines []string) (*Event, error) {
	m := classicStart.FindStringSubmatch(lines[0])
	rest := classicTime.FindStringSubmatch(lines[0][len(m[0]):])
	if rest == nil {
		return nil, fmt.Errorf("the event has no time: %.60q", lines[0])
	}
	stamp, err := parseStamp(rest[1])
	if err != nil {
		return nil, err
	}
	e := &Event{Code(integer(m[1])), newID(integer(m[2]), integer(m[3]), integer(m[4])), stamp, classad.Ad{}}
	switch text := joblog.Text(rest[2]); e.Code {
	case Submit:
		_, host, _ := strings.Cut(text, ": ")
		e.Ad.Set("SubmitHost", xspl.String(host))
	case Generic:
		e.Ad.Set("Info", xspl.String(text))
	case JobAd:
		for _, line := range lines[1:] {
			if name, value, ok := classad.Cut(line); ok {
				e.Ad.Set(name, classad.Literal(value))
			}
		}
		if full, err := parseStamp(e.Ad.Text("EventTime")); err == nil && stamp.Year == 0 && full.Month == stamp.Month && full.Day == stamp.Day {
			e.Stamp.Year = full.Year
		}
	case Terminated, Evicted:
		for _, line := range lines[1:] {
			readEnd(e.Ad, strings.TrimSpace(line))
		}
	}
	return e, nil
}

func readEnd(ad classad.Ad, line string) {
	if m := termination.FindStringSubmatch(line); m != nil {
		ad.Set("TerminatedNormally", xspl.Bool(m[1] != ""))
		ad.Set("ReturnValue", classad.Literal(m[1]))
		ad.Set("TerminatedBySignal", classad.Literal(m[2]))
	} else if m := cpusRow.FindStringSubmatch(line); m != nil {
		ad.Set("RequestCpus", classad.Literal(m[1]))
	}
}
