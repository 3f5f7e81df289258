package gsi

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// directory is one state of a CA directory. Everything is found by the
// authority's name, so it does not matter which OpenSSL made the hashes.
type directory struct {
	authorities map[string][]*link
	revocations map[string][]*revocationList
	policies    map[string]*signingPolicy
	verified    verdicts
}

const policySuffix = ".signing_policy"

var hashedName = regexp.MustCompile(`^[0-9a-fA-F]{8}\.(r?[0-9]+|signing_policy)$`)

func listDirectory(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	var files []string
	for _, entry := range entries {
		if hashedName.MatchString(entry.Name()) {
			files = append(files, filepath.Join(dir, entry.Name()))
		}
	}
	return files, err
}

func readDirectory(files []string) (*directory, error) {
	d := &directory{
		authorities: make(map[string][]*link),
		revocations: make(map[string][]*revocationList),
		policies:    make(map[string]*signingPolicy),
	}
	for _, file := range files {
		var err error
		switch extension := filepath.Ext(file); {
		case extension == policySuffix:
			err = d.addPolicies(file)
		case strings.HasPrefix(extension, ".r"):
			err = d.addRevocations(file)
		default:
			err = d.addAuthorities(file, strings.TrimSuffix(file, extension)+policySuffix, files)
		}
		if err != nil {
			return nil, err
		}
	}
	return d, nil
}

func (d *directory) addAuthorities(file, policyFile string, files []string) error {
	certs, err := readCertificates(file)
	if err != nil {
		return err
	}
	for _, cert := range certs {
		l, err := newLink(cert)
		if err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		if !slices.ContainsFunc(d.authorities[l.subject], l.is) {
			d.authorities[l.subject] = append(d.authorities[l.subject], l)
		}
		// A policy that misspells its authority must allow nothing, not everything.
		if slices.Contains(files, policyFile) {
			d.policyOf(l.subject, policyFile)
		}
	}
	return nil
}
