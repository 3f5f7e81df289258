package config

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/shipped"
	"github.com/heimdall-pdp/heimdall/pep"
)

// self stands for this program in the command of a shipped adapter.
const self = ""

func (s *Settings) readAdapters(top *table) {
	taken := map[string]bool{"admin": true}
	for _, c := range s.pep.Callers {
		taken[c.Name] = true
	}
	for _, t := range top.tables("adapter") {
		a := readAdapter(t)
		if t.finish(); taken[a.Name] {
			t.fault("name", fmt.Sprintf("the name %q is used twice", a.Name))
		}
		if taken[a.Name] = a.Name != ""; !t.faulty {
			s.pep.Adapters = append(s.pep.Adapters, a)
		}
	}
}

func readAdapter(t *table) pep.Adapter {
	t.require("name")
	c := readCaller(t)
	a := pep.Adapter{Name: c.Name, AdmitOnFailure: c.AdmitOnFailure}
	kind, isShipped := t.text("kind")
	command, isOutside := t.list("command")
	digest, hasDigest := t.text("sha256")
	options := t.pairs("options", `{ socket = "/run/heimdall/slurm.sock" }`)
	a.Users = t.pairs("users", `{ "jdoe" = "john" }`)
	if slices.Contains(slices.Collect(maps.Values(a.Users)), "") {
		t.fault("users", "users maps someone to an empty name")
	}
	switch {
	case t.faulty:
	case isShipped == isOutside:
		t.fault("", "this [[adapter]] needs either a kind ("+strings.Join(shipped.Kinds(), ", ")+") or a command")
	case isShipped && hasDigest:
		t.fault("sha256", "sha256 belongs to a command; a kind is part of this program")
	case isShipped:
		a.Command = []string{self, "adapter", "run", kind}
		checkOptions(t, kind, options)
	case len(command) == 0 || command[0] == "":
		t.fault("command", `command must begin with a program, as in ["/usr/local/bin/adapter", "--flag"]`)
	case !hasDigest:
		t.fault("command", "command needs sha256, the digest of the program, as sha256sum prints it")
	default:
		var err error
		if a.SHA256, err = hex.DecodeString(digest); err != nil || len(a.SHA256) != sha256.Size {
			t.check("sha256", errors.New("must be 64 hexadecimal digits"))
		}
		// The file that is checked must be the one that runs, so PATH has no say.
		if a.Command = command; !filepath.IsAbs(command[0]) {
			a.Command[0], err = filepath.Abs(filepath.Join(filepath.Dir(t.document.path), command[0]))
			t.check("command", err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(options)) {
		a.Command = append(a.Command, "--"+optionName(name)+"="+options[name])
	}
	return a
}

// optionName takes an option as the file's other keys are spelt, too.
func optionName(key string) string { return strings.ReplaceAll(key, "_", "-") }

func checkOptions(t *table, kind string, options map[string]string) {
	adapter, err := shipped.New(kind)
	if t.check("kind", err); err != nil {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(options)) {
		if err := adapter.Set(optionName(name), options[name]); err != nil {
			t.fault("options", err.Error())
		}
	}
	if _, err := adapter.Open(slog.New(slog.DiscardHandler)); err != nil && !t.faulty {
		t.fault("options", kind+": "+err.Error())
	}
}

// pairs reads a table of texts, or returns nil.
func (t *table) pairs(key, example string) map[string]string {
	want := "names with texts in quotes, as in " + example
	pairs, ok := get[map[string]string](t, key, want)
	// The decoder takes any other value for an empty table.
	if ok && pairs == nil {
		t.fault(key, key+" must be "+want)
	}
	return pairs
}
