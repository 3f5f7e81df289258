package config

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
)

// table hands out a TOML table's values, and records what is wrong with them.
type table struct {
	document *document
	section  string // "" at the top
	single   bool   // written [section], not [[section]]
	index    int
	values   map[string]toml.Primitive
	known    []string // the keys that were asked for
	faulty   bool
}

func (t *table) fault(key, text string) {
	t.faulty = true
	t.document.faults = append(t.document.faults, fault{t.document.line(place{t.section, t.index, key}), text})
}

// origin returns a key with its place, as an error begins.
func (t *table) origin(key string) string {
	return fmt.Sprintf("%s:%d: %s", t.document.path, t.document.line(place{t.section, t.index, key}), key)
}

// check records err, whose text continues a sentence that the key begins.
func (t *table) check(key string, err error) {
	if err != nil {
		t.fault(key, key+" "+err.Error())
	}
}

func (t *table) header() string {
	if t.single {
		return "[" + t.section + "]"
	}
	return "[[" + t.section + "]]"
}

func (t *table) require(keys ...string) {
	for _, key := range keys {
		if _, ok := t.values[key]; !ok {
			t.fault("", fmt.Sprintf("this %s has no %s", t.header(), key))
		}
	}
}

// get returns a key's value if it is there and has the type that want describes.
func get[Value any](t *table, key, want string) (value Value, ok bool) {
	t.known = append(t.known, key)
	raw, ok := t.values[key]
	if ok && t.document.meta.PrimitiveDecode(raw, &value) != nil {
		t.fault(key, key+" must be "+want)
		return *new(Value), false
	}
	return value, ok
}

func (t *table) text(key string) (string, bool) { return get[string](t, key, "text in quotes") }

func (t *table) boolean(key string) (value, ok bool) {
	return get[bool](t, key, "true or false, without quotes")
}

func (t *table) list(key string) ([]string, bool) {
	return get[[]string](t, key, `a list of texts, such as ["a", "b"]`)
}

// path resolves a relative path from the file's folder.
func (t *table) path(key string) (string, bool) {
	path, ok := t.text(key)
	if path != "" && !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(t.document.path), path)
	}
	return path, ok
}

func (t *table) tables(key string) []*table {
	list, _ := get[[]map[string]toml.Primitive](t, key, "written [["+key+"]], once for each")
	tables := make([]*table, len(list))
	for i, values := range list {
		tables[i] = &table{document: t.document, section: key, index: i, values: values}
	}
	return tables
}

// finish records the keys that nobody asked for.
func (t *table) finish() {
	for _, key := range slices.Sorted(maps.Keys(t.values)) {
		switch {
		case slices.Contains(t.known, key):
		case t.section != "" && isSetting(key):
			t.fault(key, fmt.Sprintf("%s is not a key of %s; move it above the first […] line", key, t.header()))
		default:
			t.fault(key, fmt.Sprintf("unknown key %q; the keys here are %s", key, strings.Join(t.known, ", ")))
		}
	}
}

func isSetting(key string) bool {
	return slices.ContainsFunc(settings, func(s setting) bool { return s.key == key })
}
