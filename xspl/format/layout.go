package format

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

const indentation = "    "

// line is a line of the result, or several if a /* comment */ spans them.
type line struct {
	indent int
	parts  []string
	// trailing means that the last part is a comment that follows something.
	trailing bool
	// A line that begins by closing a bracket, or ends by opening one, has its
	// comment about more than itself, and aligns it with no other.
	closing, opening bool
}

// frame is an open bracket, or the file.
type frame struct {
	kind bracket
	// indent is that of the line it opened on.
	indent int
	// hanging means that its first element began a line.
	hanging bool
}

type page struct {
	lines  []line
	frames []frame
	// previous is the last piece, and token the last that was no comment.
	previous, token piece
	// broken means that a line has begun since that token.
	broken bool
}

func layout(pieces []piece) []line {
	// A comment is indented for the token that follows it.
	following := make([]piece, len(pieces))
	next := piece{placement: ownLine}
	for i := len(pieces) - 1; i >= 0; i-- {
		if !pieces[i].isComment() {
			next = pieces[i]
		}
		following[i] = next
	}
	g := page{frames: []frame{{kind: block, indent: -1}}}
	for i, p := range pieces {
		g.add(p, following[i])
	}
	return g.lines
}

func (g *page) add(p, next piece) {
	begins := g.beginsLine(p)
	if begins {
		if p.breaks() > 1 && len(g.lines) > 0 && g.previous.opens == 0 && !p.closes {
			g.lines = append(g.lines, line{})
		}
		g.lines, g.broken = append(g.lines, line{indent: g.indent(p, next)}), true
	}
	current := &g.lines[len(g.lines)-1]
	text := p.Text
	if p.isComment() {
		text = commentText(p, begins, current.indent)
	}
	if !begins && g.spaced(p) {
		current.parts = append(current.parts, " ")
	}
	current.parts, current.trailing = append(current.parts, text), p.isComment() && !begins
	if g.previous = p; p.isComment() {
		return
	}
	if g.token.opens != 0 {
		g.frames[len(g.frames)-1].hanging = g.broken
	}
	current.closing = current.closing || begins && p.closes
	current.opening = p.opens != 0
	g.token, g.broken = p, false
	switch {
	case p.opens == block:
		g.frames = append(g.frames, frame{kind: block})
	case p.opens != 0:
		g.frames = append(g.frames, frame{kind: p.opens, indent: current.indent})
	case p.closes:
		g.frames = g.frames[:len(g.frames)-1]
	}
}

func (g *page) beginsLine(p piece) bool {
	switch {
	case len(g.lines) == 0 || g.previous.isLineComment():
		return true
	case p.placement == ownLine && (!g.broken || p.closes):
		return true
	default:
		return p.placement != joined && p.breaks() > 0
	}
}

func (g *page) spaced(p piece) bool {
	switch {
	case p.isComment():
		return p.isLineComment() || g.previous.opens == 0 || g.previous.opens == block
	case g.previous.isComment():
		return !p.tight || !p.closes && p.Kind != ";" && p.Kind != ","
	default:
		return !p.tight
	}
}

func (g *page) indent(p, next piece) int {
	f := g.frames[len(g.frames)-1]
	switch {
	case p.closes:
		return f.indent
	case next.opens == block:
		return 0
	case next.closes || next.placement == ownLine:
	case f.kind == block, f.kind == list && f.hanging && g.token.Kind != "," && next.Kind != ",":
		return f.indent + 2
	}
	return f.indent + 1
}

// commentText moves the further lines of a comment along with its first, if
// they all share its margin.
func commentText(p piece, begins bool, indent int) string {
	lines := strings.Split(p.Text, "\n")
	margin := p.Space[strings.LastIndexByte(p.Space, '\n')+1:]
	for i := range lines {
		lines[i] = strings.TrimRightFunc(lines[i], unicode.IsSpace)
		begins = begins && (i == 0 || lines[i] == "" || strings.HasPrefix(lines[i], margin))
	}
	for i := 1; begins && i < len(lines); i++ {
		if lines[i] != "" {
			lines[i] = strings.Repeat(indentation, indent) + lines[i][len(margin):]
		}
	}
	return strings.Join(lines, "\n")
}

// render aligns the trailing comments of neighbouring lines.
func render(lines []line) string {
	var text strings.Builder
	for len(lines) > 0 {
		run, column := 0, 0
		for ; run < len(lines) && lines[run].aligns(); run++ {
			column = max(column, utf8.RuneCountInString(lines[run].head()))
		}
		for _, l := range lines[:max(run, 1)] {
			if len(l.parts) > 0 {
				head := l.head()
				text.WriteString(head + strings.Repeat(" ", max(0, column-utf8.RuneCountInString(head))) + l.parts[len(l.parts)-1])
			}
			text.WriteByte('\n')
		}
		lines = lines[max(run, 1):]
	}
	return text.String()
}

// head is the line without its last part.
func (l line) head() string {
	return strings.Repeat(indentation, l.indent) + strings.Join(l.parts[:len(l.parts)-1], "")
}

func (l line) aligns() bool {
	return l.trailing && !l.closing && !l.opening && !strings.Contains(strings.Join(l.parts, ""), "\n")
}
