package story

import (
	"errors"
	"regexp"
	"strings"
)

var (
	// storyLine cannot be xSPL, so it ends a policy that was left open.
	storyLine = regexp.MustCompile(`^\s*(at\s+[0-9+]|(story|expect)\s+[^\s=:])`)
	piece     = regexp.MustCompile(`"(?:[^"\\]|\\.)*"?|//.*|#.*|/\*.*?(?:\*/|$)|\S`)
)

// cutInline returns the first lines, as far as they hold one statement of xSPL,
// without the story's comments. It returns at least one line.
func cutInline(lines []string) (source []string, err error) {
	depth, last, inComment := 0, "", false
	for i, line := range lines {
		from := 0
		if inComment {
			if from = len(line); strings.Contains(line, "*/") {
				from, inComment = strings.Index(line, "*/")+len("*/"), false
			}
		} else if i > 0 && storyLine.MatchString(line) {
			break
		}
		for _, span := range piece.FindAllStringIndex(line[from:], -1) {
			switch text := line[from+span[0] : from+span[1]]; {
			case text[0] == '#':
				line = line[:from+span[0]]
			case strings.HasPrefix(text, "//"):
			case strings.HasPrefix(text, "/*"):
				inComment = !strings.HasSuffix(text[len("/*"):], "*/")
			case text == "{":
				depth, last = depth+1, text
			case text == "}":
				depth, last = depth-1, text
			default:
				last = text
			}
		}
		if source = append(source, line); depth <= 0 && !inComment && (last == ";" || last == "}") {
			return source, nil
		}
	}
	return source, errors.New("the xSPL that starts here has no end: a ; or a } is missing")
}

// inlineSource puts each line at its number, so that places are the story file's.
func inlineSource(lines []note) string {
	var source strings.Builder
	at := 1
	for _, n := range lines {
		source.WriteString(strings.Repeat("\n", n.line-at) + n.text)
		at = n.line
	}
	return source.String()
}
