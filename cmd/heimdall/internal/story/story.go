// Package story runs the story files of heimdall test: events on a scripted
// clock, with what is expected of them. docs/testing.md has the syntax.
package story

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Options are the flags of heimdall test.
type Options struct {
	// Strict makes a gap in the coverage a failure.
	Strict bool
	// Verbose lists each story.
	Verbose bool
}

// suite is one run over all the files.
type suite struct {
	Options
	out      io.Writer
	writeErr error
	coverage coverage
	// said keeps what a file's stories have in common from being said for each.
	said map[string]bool
	// loaded are the names under which policy files were first read, by their real paths.
	loaded          map[string]string
	stories, failed int
}

// Run runs the stories in files and folders, and writes its report to out.
func Run(paths []string, o Options, out io.Writer) (passed bool, err error) {
	files, policies, err := find(paths)
	if err != nil {
		return false, err
	}
	s := &suite{
		Options: o, out: out, said: map[string]bool{}, loaded: map[string]string{},
		coverage: coverage{map[policy.Place]*ruleRecord{}, map[policy.Place]bool{}},
	}
	for _, path := range files {
		s.runFile(path)
	}
	if s.failed > 0 { // a story that was cut short leaves gaps that are none
		s.print(fmt.Sprintf("FAIL: %d of %s", s.failed, count(s.stories, "story", "stories")))
		return false, s.writeErr
	}
	gaps := append(s.coverage.gaps(), s.neverLoaded(policies)...)
	s.print(gaps...)
	summary := count(s.stories, "story", "stories") + " passed"
	if len(gaps) > 0 {
		summary += ", with " + count(len(gaps), "gap", "gaps") + " in what is tested"
	}
	if passed = len(gaps) == 0 || !o.Strict; passed {
		s.print("ok: " + summary)
	} else {
		s.print("FAIL: " + summary)
	}
	return passed, s.writeErr
}

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

// print keeps the text of stories and policies from acting on a terminal.
func (s *suite) print(lines ...string) {
	for _, line := range lines {
		_, err := fmt.Fprintln(s.out, strings.Map(func(r rune) rune {
			if r != '\t' && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) {
				return unicode.ReplacementChar
			}
			return r
		}, line))
		s.writeErr = cmp.Or(s.writeErr, err)
	}
}

// say prints a line with its details, unless it has been said.
func (s *suite) say(line string, details ...string) {
	if s.said[line] {
		return
	}
	s.said[line] = true
	s.print(line)
	for _, detail := range details {
		if detail != "" {
			s.print("    " + detail)
		}
	}
}

// mostFaults caps the report on a file that is no story at all.
const mostFaults = 20

func (s *suite) runFile(path string) {
	file, err := readScript(path)
	if err != nil {
		s.say(err.Error())
		s.stories, s.failed = s.stories+1, s.failed+1
		return
	}
	if len(file.stories) == 0 {
		own := file.common
		own.line, file.common, file.stories = 1, section{}, []*section{&own}
	}
	s.stories += len(file.stories)
	for i, fault := range file.faults {
		if i == mostFaults {
			s.say(fmt.Sprintf("%s: and %d more bad lines", path, len(file.faults)-i))
			break
		}
		s.say(fmt.Sprintf("%s:%d: %s", path, fault.line, fault.text))
	}
	if len(file.faults) > 0 {
		s.failed += len(file.stories)
		return
	}
	for _, own := range file.stories {
		verdict := "ok  "
		if !s.runStory(path, &file.common, own) {
			verdict = "FAIL"
			s.failed++
		}
		if s.Verbose {
			s.print(strings.TrimSpace(fmt.Sprintf("%s %s:%d %s", verdict, path, own.line, own.title)))
		}
	}
}

func (s *suite) runStory(path string, common, own *section) (passed bool) {
	passed = true
	p := &play{coverage: &s.coverage}
	p.warn = func(line int, text string) { s.say(fmt.Sprintf("%s:%d: warning: %s", path, line, text)) }
	p.fail = func(line int, text string, details ...string) {
		if passed = false; own.title != "" {
			details = append(details, "in story: "+own.title)
		}
		s.say(fmt.Sprintf("%s:%d: %s", path, line, text), details...)
	}
	var files []pdp.File
	for _, load := range slices.Concat(common.loads, own.loads) {
		if file, err := s.load(filepath.Dir(path), load.text); err != nil {
			p.fail(load.line, err.Error())
		} else if !slices.Contains(files, file) {
			files = append(files, file)
		}
	}
	if !passed {
		return false
	}
	program, diagnostics := repository.Check(append(files, pdp.File{Name: path, Text: inlineSource(slices.Concat(common.inline, own.inline))}))
	for _, d := range diagnostics[:min(len(diagnostics), mostFaults)] {
		text, marks, _ := strings.Cut(d.Excerpt(), "\n")
		s.say(d.String(), strings.TrimPrefix(text, "    "), strings.TrimPrefix(marks, "    "))
	}
	switch p.program = program; {
	case program == nil:
		return false
	case len(program.Policies) == 0:
		p.fail(own.line, "the story has no policy; load a file, or extend a pattern")
	case !slices.ContainsFunc(own.steps, func(s step) bool { return s.expect != nil }):
		p.fail(own.line, "the story expects nothing; add a line such as expect allow")
	default:
		s.coverage.add(program)
		p.run(common, own)
	}
	return passed
}
