package story

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// script is a story file.
type script struct {
	common  section
	stories []*section
	faults  []note
}

// section is a story, or what comes before the first.
type section struct {
	line  int
	title string
	loads []note
	// inline are the lines of xSPL.
	inline   []note
	combine  pdp.Combining
	notApply pdp.Fallback
	start    *xspl.Time
	steps    []step
}

// note is some text with its line.
type note struct {
	line int
	text string
}

// step is an at line, an expect line, or else a restart.
type step struct {
	line   int
	at     *arrival
	expect *expectation
}

// arrival is an at line. Without an action, only time passes.
type arrival struct {
	when   moment
	action string
	fields []pdp.Override
}

var (
	commands     = []string{"at", "expect", "fact", "load", "policy", "request", "restart", "set", "start", "story"}
	firstWord    = regexp.MustCompile(`^[\s\p{Z}\x{FEFF}]*([^\s\p{Z}]*)[\s\p{Z}]*(.*)`)
	nextWord     = regexp.MustCompile(`^((?:"(?:[^"\\]|\\.)*"|\[(?:"(?:[^"\\]|\\.)*"|[^"\]])*\]|[^\s\p{Z}"\[])+)(?:[\s\p{Z}]+|$)`)
	titleComment = regexp.MustCompile(`(^|\s)#(\s.*|$)`)
)

// parse goes on after a bad line, so that one run names them all.
func parse(text string) *script {
	s, lines := &script{}, strings.Split(text, "\n")
	current := &s.common
	for i := 0; i < len(lines); i++ {
		if lines[i] == "" {
			continue
		}
		line, parts := i+1, firstWord.FindStringSubmatch(lines[i])
		var err error
		switch command, rest := strings.ToLower(parts[1]), parts[2]; {
		case command == "" || strings.HasPrefix(command, "#") || strings.HasPrefix(command, "//"):
		case command == "story":
			current = &section{line: line, title: strings.TrimSpace(titleComment.ReplaceAllString(rest, ""))}
			s.stories = append(s.stories, current)
		case command == "policy" || command == "request" || command == "fact":
			var source []string
			if source, err = cutInline(lines[i:]); err == nil {
				err = current.tooLateFor(command)
			}
			for n, text := range source {
				current.inline = append(current.inline, note{line + n, text})
			}
			i += len(source) - 1
		case !slices.Contains(commands, command):
			err = unknown("command", parts[1], commands)
		default:
			err = current.read(line, command, rest)
		}
		if err != nil {
			s.faults = append(s.faults, note{line, err.Error()})
		}
	}
	return s
}

func unknown(what, name string, known []string) error {
	hint := typed.Suggestion(name, known)
	if hint == "" {
		hint = "; there are " + strings.Join(known, ", ")
	}
	return fmt.Errorf("unknown %s %.60q%s", what, name, hint)
}

// split cuts a line into words, up to its comment. Spaces within quotes or
// brackets belong to the word.
func split(text string) (words []string, err error) {
	for text != "" && text[0] != '#' {
		match := nextWord.FindStringSubmatch(text)
		if match == nil {
			return nil, fmt.Errorf(`unclosed " or [ in %.60s`, text)
		}
		words, text = append(words, match[1]), text[len(match[0]):]
	}
	return words, nil
}

func (s *section) tooLateFor(command string) error {
	if len(s.steps) > 0 {
		return fmt.Errorf("%s must come before the story's first at line; a story line starts afresh", command)
	}
	return nil
}

func (s *section) read(line int, command, rest string) error {
	words, err := split(rest)
	if err != nil {
		return err
	}
	next := step{line: line}
	switch command {
	case "at":
		next.at, err = parseArrival(words)
	case "expect":
		next.expect, err = parseExpectation(words)
	case "restart":
		if len(words) > 0 {
			err = errors.New("restart stands alone on its line")
		}
	default:
		if err := s.tooLateFor(command); err != nil {
			return err
		}
		return s.setUp(line, command, words)
	}
	s.steps = append(s.steps, next)
	return err
}

func (s *section) setUp(line int, command string, words []string) error {
	switch {
	case command == "load" && len(words) > 0:
		for _, path := range words {
			s.loads = append(s.loads, note{line, typed.Unquote(path)})
		}
		return nil
	case command == "load":
		return errors.New("load needs a policy file, as in load quota.xspl")
	case command == "start" && len(words) == 1:
		t, err := typed.Time(words[0])
		s.start = &t
		return err
	case command == "start":
		return errors.New("start needs one time, as in start 2026-03-01T00:00:00Z")
	case len(words) != 2:
		return errors.New("set needs a setting and its value, as in set combine allow-overrides")
	}
	var err error
	switch value := []byte(typed.Unquote(words[1])); words[0] {
	case "combine":
		err = s.combine.UnmarshalText(value)
	case "not-apply":
		err = s.notApply.UnmarshalText(value)
	default:
		return unknown("setting", words[0], []string{"combine", "not-apply"})
	}
	if err != nil {
		return fmt.Errorf("%s %w", words[0], err)
	}
	return nil
}

func parseArrival(words []string) (*arrival, error) {
	if len(words) == 0 {
		return nil, errors.New("at needs a time, as in at 1h30m")
	}
	when, err := parseMoment(words[0])
	if err != nil || len(words) == 1 {
		return &arrival{when: when}, err
	}
	if strings.Contains(words[1], "=") && words[1][0] != '"' || typed.Unquote(words[1]) == "" {
		return nil, fmt.Errorf("an action, such as %s, must come before %s", xspl.SubmitJob, words[1])
	}
	fields, err := parseFields(words[2:])
	return &arrival{when, typed.Unquote(words[1]), fields}, err
}

func parseFields(words []string) ([]pdp.Override, error) {
	fields, err := pdp.ParseOverrides(words)
	if err != nil {
		return nil, fmt.Errorf("%w; put a value with spaces in quotes", err)
	}
	seen := map[xspl.Field]bool{}
	for _, f := range fields {
		if seen[f.Field] {
			return nil, fmt.Errorf("%s is given twice", f.Field)
		}
		seen[f.Field] = true
	}
	return fields, nil
}
