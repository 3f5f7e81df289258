package caller

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/heimdall-pdp/heimdall/pep/internal/charset"
)

const adminName = "admin"

// AddAdmin adds the caller "admin", whose token is in the data folder. On the
// first start it makes the folder and the token.
func (r *Registry) AddAdmin(dataDir string) error {
	if err := os.MkdirAll(dataDir, 0o700); err != nil {
		return fmt.Errorf("make the data folder: %w", err)
	}
	path := filepath.Join(dataDir, "admin.token")
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		if err := createToken(path); err != nil {
			return fmt.Errorf("write %s: %w", path, err)
		}
	}
	return r.add(&Caller{Name: adminName, Role: Admin, TokenFile: path})
}

// createToken makes the file appear whole, and readable by its owner alone.
func createToken(path string) error {
	draft, err := os.CreateTemp(filepath.Dir(path), ".token-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	_, err = draft.WriteString(rand.Text())
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	// A link never replaces the token of a server that was started a moment sooner.
	if err := os.Link(draft.Name(), path); err != nil && !errors.Is(err, fs.ErrExist) {
		return os.Rename(draft.Name(), path) // the file system has no links
	}
	return nil
}

func readToken(path string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("read the token: %w", err)
	}
	token := strings.TrimSpace(string(charset.ToUTF8(text)))
	switch {
	case token == "":
		return "", fmt.Errorf("the token file %s is empty", path)
	case strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return "", fmt.Errorf("the token file %s must hold one word of printable ASCII", path)
	}
	return token, nil
}
