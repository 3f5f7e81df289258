package config

import (
	_ "embed" // for Example
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/heimdall-pdp/heimdall/pep"
)

// Example is a configuration file that shows and explains every setting.
//
//go:embed example.toml
var Example string

// readFile reports all of a file's faults at once.
func (s *Settings) readFile(path string) error {
	top, err := parseFile(path)
	if err != nil {
		return err
	}
	for _, setting := range settings {
		if value, ok := read(top, setting); ok {
			s.origins[setting.key] = top.origin(setting.key)
			top.check(setting.key, setting.apply(s, value))
		}
	}
	for _, section := range []struct {
		name string
		read func(*table) pep.Caller
	}{{"container", readContainer}, {"token", readTokenHolder}, {"identity", readIdentity}, {"password", readPasswordHolder}} {
		for _, t := range top.tables(section.name) {
			c := section.read(t)
			if t.finish(); !t.faulty { // or else one mistake would be reported twice
				s.callers, s.pep.Callers = append(s.callers, t), append(s.pep.Callers, c)
			}
		}
	}
	s.readAdapters(top)
	s.pep.Attributes = readAttributes(top)
	s.pep.Mail = readMail(top)
	top.finish()
	for i, err := range pep.CheckCallers(s.pep.Callers) {
		s.callers[i].fault("", fmt.Sprintf("%s %q: %v", s.callers[i].section, s.pep.Callers[i].Name, err))
	}
	return top.document.err()
}

// read returns a setting as its flag would give it.
func read(top *table, s setting) (string, bool) {
	switch s.form {
	case pathForm:
		return top.path(s.key)
	case numberForm:
		n, ok := get[int64](top, s.key, "a whole number, without quotes")
		return strconv.FormatInt(n, 10), ok
	case switchForm:
		on, ok := top.boolean(s.key)
		return strconv.FormatBool(on), ok
	case listForm:
		list, ok := top.list(s.key)
		return strings.Join(list, ","), ok
	default:
		return top.text(s.key)
	}
}

func readAttributes(top *table) map[string]string {
	const section = "attributes"
	values, _ := get[map[string]toml.Primitive](top, section, "written [attributes], once")
	if len(values) == 0 {
		return nil
	}
	t, fields := &table{document: top.document, section: section, values: values}, map[string]string{}
	for _, id := range slices.Sorted(maps.Keys(values)) {
		if isSetting(id) {
			t.fault(id, id+" is a setting, not an attribute; move it above the first […] line")
		} else if field, ok := get[string](t, id, `mapped to a field, with both in quotes: "urn:example:site" = "site"`); ok {
			fields[id] = field
			if err := pep.CheckAttributes(map[string]string{id: field}); err != nil {
				t.fault(id, err.Error())
			}
		}
	}
	return fields
}
