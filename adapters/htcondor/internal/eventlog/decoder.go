package eventlog

import (
	"errors"
	"fmt"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
)

// MaxEvent is the most bytes that one event may have.
const MaxEvent = 1 << 20

type form uint8

const (
	between form = iota
	classic
	jsonForm
	xmlForm
)

// Decoder puts a log's lines together into events. The form may change between
// any two, as it does when a site changes its settings. The zero value is ready.
type Decoder struct {
	form  form
	lines []string
	size  int
	depth int // of braces or elements c
}

// Inside reports whether an event has begun and has not ended.
func (d *Decoder) Inside() bool { return d.form != between }

// ErrCutShort is the error for an event that the next one interrupts.
var ErrCutShort = errors.New("the event is cut short")

// Line takes the next line, and returns the event that it ends, if any. An error is about
// this line or the event before it; the decoder can go on, and may return both at once.
func (d *Decoder) Line(line string) (*Event, error) {
	line = strings.TrimRight(strings.TrimLeft(line, "\x00\uFEFF"), " \t\r\n\x1a")
	trimmed := strings.TrimSpace(line)
	var cut error
	if d.Inside() && d.interruptedBy(line) {
		*d, cut = Decoder{}, ErrCutShort
	}
	if !d.Inside() {
		if d.form = formOf(trimmed); d.form == classic {
			line = trimmed
		} else if d.form == between && !filler(trimmed) {
			return nil, fmt.Errorf("no event starts with %.40q", trimmed)
		} else if d.form == between {
			return nil, nil
		}
	}
	if d.size += len(line) + 1; d.size > MaxEvent {
		*d = Decoder{}
		return nil, errors.New("the event is longer than 1 MiB")
	}
	if d.lines = append(d.lines, line); !d.endedBy(line) {
		return nil, cut
	}
	e, err := d.parse()
	*d = Decoder{}
	return e, errors.Join(cut, err)
}

func formOf(line string) form {
	switch {
	case strings.HasPrefix(line, "{"):
		return jsonForm
	case strings.HasPrefix(line, "<c>"):
		return xmlForm
	case StartsClassic(line):
		return classic
	}
	return between
}

// filler is what may stand between events.
func filler(line string) bool {
	for _, prefix := range [...]string{"#", "<?xml", "<!", "<classads", "</classads"} {
		if strings.HasPrefix(line, prefix) {
			return true
		}
	}
	return line == "" || line == "..."
}

// interruptedBy relies on HTCondor's indenting what is nested, and all of a user's text.
func (d *Decoder) interruptedBy(line string) bool {
	return line == "{" || line == "<c>" || StartsClassic(line)
}

func (d *Decoder) endedBy(line string) bool {
	switch d.form {
	case jsonForm:
		d.depth += braces(line)
	case xmlForm:
		d.depth += strings.Count(line, "<c>") - strings.Count(line, "</c>")
	default:
		return line == "..."
	}
	return d.depth <= 0
}

// braces counts those that a line of JSON opens, less those that it closes.
func braces(line string) (open int) {
	quoted := false
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case c == '{' && !quoted:
			open++
		case c == '}' && !quoted:
			open--
		}
	}
	return open
}

func (d *Decoder) parse() (*Event, error) {
	if d.form == classic {
		return parseClassic(d.lines)
	}
	var ad classad.Ad
	var err error
	if text := strings.Join(d.lines, "\n"); d.form == jsonForm {
		ad, err = classad.ParseJSON([]byte(text))
	} else {
		ad, err = classad.ParseXML(text)
	}
	if err != nil {
		return nil, fmt.Errorf("the event is malformed: %w", err)
	}
	return fromAd(ad)
}
