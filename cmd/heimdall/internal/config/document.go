package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// document is a TOML file, and the faults found in it so far.
type document struct {
	path   string
	meta   toml.MetaData
	lines  map[place]int
	faults []fault
}

// place is a key of the top table, or of the index-th [[section]]. Without a
// key it is that section's header.
type place struct {
	section string
	index   int
	key     string
}

type fault struct {
	line int
	text string
}

// parseFile returns the file's top table.
func parseFile(path string) (*table, error) {
	text, err := os.ReadFile(path)
	if err == nil {
		text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text)
	}
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	top := &table{document: &document{path: path}}
	top.document.meta, err = toml.Decode(string(text), &top.values)
	if syntax, ok := errors.AsType[toml.ParseError](err); ok {
		return nil, fmt.Errorf("%s:%d:%d: %s", path, syntax.Position.Line, syntax.Position.Col, syntax.Message)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	top.document.lines = locate(string(text))
	return top, nil
}

// locate finds the lines of a valid file's keys, which the TOML library keeps
// to itself. It has the library parse one statement at a time: the shortest
// run of lines that is valid alone.
func locate(text string) map[place]int {
	lines, headers := map[place]int{}, map[string]int{}
	var current place
	statement, first, next := "", 1, 1
	for line := range strings.Lines(text) {
		statement += line
		next++
		meta, err := toml.Decode(statement, new(map[string]toml.Primitive))
		if err != nil {
			continue
		}
		if keys := meta.Keys(); len(keys) > 0 {
			name := keys[0][0]
			at := place{current.section, current.index, name}
			if strings.HasPrefix(strings.TrimSpace(statement), "[") {
				current = place{section: name, index: headers[name]}
				headers[name]++
				lines[current], at = first, place{key: name}
			}
			lines[at] = cmp.Or(lines[at], first)
		}
		statement, first = "", next
	}
	return lines
}

// line falls back on the table's header, and for an inline table on its key.
func (d *document) line(at place) int {
	return cmp.Or(d.lines[at], d.lines[place{section: at.section, index: at.index}], d.lines[place{key: at.section}], 1)
}

// err returns the faults, a line each, in the order of the file.
func (d *document) err() error {
	slices.SortStableFunc(d.faults, func(a, b fault) int { return a.line - b.line })
	var errs []error
	for _, f := range d.faults {
		errs = append(errs, fmt.Errorf("%s:%d: %s", d.path, f.line, f.text))
	}
	return errors.Join(errs...)
}
