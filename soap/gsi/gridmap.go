package gsi

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// GridMap is a grid-mapfile, which gives local accounts to distinguished names.
// A change to the file takes effect within a second.
type GridMap struct {
	// Log, if set before the first use, hears of an edit that cannot be read. The earlier entries then stay.
	Log func(error)

	entries watched[accountsByName]
}

type accountsByName map[string][]string

// OpenGridMap reads a file whose lines are `"DN" account[,account…]`.
func OpenGridMap(file string) (*GridMap, error) {
	m := &GridMap{}
	m.entries.list = func() ([]string, error) { return []string{file}, nil }
	m.entries.load = func([]string) (*accountsByName, error) { return readGridMap(file) }
	if err := m.entries.look(); err != nil {
		return nil, fmt.Errorf("read grid-mapfile: %w", err)
	}
	return m, nil
}

// Accounts lists a name's accounts, the default first. As in Globus, case does not matter.
func (m *GridMap) Accounts(dn string) []string {
	return slices.Clone((*m.entries.get(m.Log))[foldCase(Normalize(dn))])
}

func readGridMap(file string) (*accountsByName, error) {
	text, err := readText(file)
	if err != nil {
		return nil, err
	}
	entries, seen := accountsByName{}, map[[2]string]bool{}
	for i, line := range strings.Split(string(text), "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		if err := entries.add(line, seen); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file, i+1, err)
		}
	}
	return &entries, nil
}

func (entries accountsByName) add(line string, seen map[[2]string]bool) error {
	if !utf8.ValidString(line) || strings.ContainsRune(line, 0) {
		return errors.New("the line is not UTF-8 text")
	}
	name, rest, err := cutMappedName(line)
	if err != nil {
		return err
	}
	// VOMS attributes, such as /atlas/Role=production, are mapped in these files too.
	if _, ok := parseName(name); !ok && !strings.HasPrefix(name, "/") {
		return fmt.Errorf(`%q is not a distinguished name, such as "/O=Grid/CN=Alice"`, name)
	}
	rest, _, _ = strings.Cut(rest, "#")
	if strings.TrimSpace(strings.ReplaceAll(rest, ",", "")) == "" {
		return fmt.Errorf("no account follows %q", name)
	}
	key := foldCase(Normalize(name))
	for account := range strings.SplitSeq(rest, ",") {
		account = strings.TrimSpace(account)
		if strings.ContainsFunc(account, unicode.IsSpace) || strings.ContainsAny(account, `"=`) {
			return fmt.Errorf("%q is not an account: put a name with spaces in double quotes, and commas between accounts", account)
		}
		if account != "" && !seen[[2]string{key, account}] {
			seen[[2]string{key, account}] = true
			entries[key] = append(entries[key], account)
		}
	}
	return nil
}

func cutMappedName(line string) (name, rest string, err error) {
	if line[0] != '"' {
		name = strings.Fields(line)[0]
		return name, line[len(name):], nil
	}
	for i := 1; i < len(line); i++ {
		switch line[i] {
		case '\\':
			i++
		case '"':
			if name = line[1:i]; strings.HasPrefix(name, "/") {
				name = strings.NewReplacer(`\"`, `"`, `\\`, `\x5C`).Replace(name)
			}
			return name, line[i+1:], nil
		}
	}
	return "", "", errors.New("the name has no closing quote")
}
