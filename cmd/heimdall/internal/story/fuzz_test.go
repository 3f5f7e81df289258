package story

import (
	"strings"
	"testing"
)

// Each line is taken or reported under its own number, and the xSPL keeps its places.
func FuzzParse(f *testing.F) {
	f.Add("policy P { /* } */\n?R: true :: ce.user = \"#\"; # x\n}\nstory a\nat 1h A b=[c, \"d\"]\nexpect no shadow\nexpect action emit fact=X at=1h")
	f.Add("load \"a b.xspl\"\nstart 2026-03-01\nset combine allow-overrides\nat +1d Submit_Job cpus=2\nexpect deny by P\nrestart\nat 2026-04-01T00:00:00Z")
	f.Fuzz(func(t *testing.T, text string) {
		s, lines := parse(text), strings.Split(text, "\n")
		heard := map[int]bool{}
		for _, fault := range s.faults {
			if heard[fault.line] = true; fault.line < 1 || fault.line > len(lines) || fault.text == "" {
				t.Fatalf("a fault on line %d of %d: %q", fault.line, len(lines), fault.text)
			}
		}
		for _, own := range append(s.stories, &s.common) {
			heard[own.line] = true
			source := strings.Split(inlineSource(own.inline), "\n")
			for _, n := range own.inline {
				if heard[n.line] = true; !strings.HasPrefix(lines[n.line-1], source[n.line-1]) {
					t.Fatalf("line %d has become %q", n.line, source[n.line-1])
				}
			}
			for _, n := range own.loads {
				heard[n.line] = true
			}
			for _, step := range own.steps {
				heard[step.line] = true
			}
		}
		for i, line := range lines {
			first := strings.ToLower(firstWord.FindStringSubmatch(line)[1])
			leavesNoLine := first == "" || first[0] == '#' || strings.HasPrefix(first, "//") || first == "set" || first == "start"
			if !heard[i+1] && !leavesNoLine {
				t.Fatalf("line %d is lost: %q", i+1, line)
			}
		}
	})
}
