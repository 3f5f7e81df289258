// Package setup writes what heimdall init leaves in a folder.
package setup

import (
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

var (
	//go:embed heimdall.toml
	configuration []byte
	//go:embed starter.xspl
	starter []byte
	//go:embed next.txt
	nextSteps string
)

const (
	configFile  = "heimdall.toml"
	policiesDir = "policies"
	trialDir    = "trial"

	organization = "/O=Heimdall Trial"
)

// Write fills dir, which it makes if need be. It replaces nothing, and after a
// failure removes what it wrote.
func Write(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	parts := []struct {
		name   string
		create func(path string) error // fails if the path exists
		fill   func(path string) error
	}{
		{configFile, createFile, func(path string) error { return os.WriteFile(path, configuration, 0o644) }},
		{policiesDir, createDir(0o755), func(path string) error { return os.WriteFile(filepath.Join(path, "starter.xspl"), starter, 0o644) }},
		{trialDir, createDir(0o700), writeCredentials},
	}
	var ours []string
	undo := func(err error) error {
		for _, path := range ours {
			err = errors.Join(err, os.RemoveAll(path))
		}
		return err
	}
	for _, part := range parts {
		path := filepath.Join(dir, part.name)
		if err := part.create(path); errors.Is(err, fs.ErrExist) {
			return undo(fmt.Errorf("%s exists, and init replaces nothing: give it a new folder", path))
		} else if err != nil {
			return undo(err)
		}
		ours = append(ours, path)
		if err := part.fill(path); err != nil {
			return undo(err)
		}
	}
	return nil
}

func createFile(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	return f.Close()
}

func createDir(mode fs.FileMode) func(string) error {
	return func(path string) error { return os.Mkdir(path, mode) }
}

func writeCredentials(dir string) error {
	authority, err := gsi.NewAuthority(organization + "/CN=Throw-away CA")
	if err != nil {
		return err
	}
	issue := func(file, cn string, hosts ...string) (gsi.Credential, error) {
		credential, err := authority.Issue(organization+"/CN="+cn, hosts...)
		if err != nil {
			return credential, err
		}
		return credential, credential.Write(filepath.Join(dir, file+".crt"), filepath.Join(dir, file+".key"))
	}
	for _, host := range []string{"heimdall", "gram"} {
		if _, err := issue(host, "host/"+host, "localhost", "127.0.0.1", "::1"); err != nil {
			return err
		}
	}
	user, err := issue("alice", "Alice")
	if err != nil {
		return err
	}
	// The usual twelve hours would have the trial stop working overnight.
	proxy, err := user.ProxyFor(gsi.RFC3820, time.Until(user.Chain[0].NotAfter))
	if err != nil {
		return err
	}
	proxyFile := filepath.Join(dir, "proxies", "alice.pem")
	if err := os.Mkdir(filepath.Dir(proxyFile), 0o700); err != nil {
		return err
	}
	if err := proxy.Write(proxyFile, proxyFile); err != nil {
		return err
	}
	return authority.WriteDir(filepath.Join(dir, "certificates"))
}

var (
	placeholder = regexp.MustCompile(`\{[^}]+\}`)
	plainWord   = regexp.MustCompile(`^[\w./-]+$`)
)

// NextSteps says what is in dir, and gives shell commands that try it out.
func NextSteps(dir string) string {
	return placeholder.ReplaceAllStringFunc(nextSteps, func(name string) string {
		path := filepath.Join(dir, strings.Trim(name, "{}"))
		if plainWord.MatchString(path) {
			return path
		}
		return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
	})
}
