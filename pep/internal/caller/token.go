package caller

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// AdminName is the caller whose token is in the data folder.
const AdminName = "admin"

// token holds a digest, so that comparing does not give away the token's length.
type token struct {
	digest [sha256.Size]byte
	caller *Caller
}

// bearer returns the owner of the token in an Authorization header, or nil.
func (r *Registry) bearer(header []string) *Caller {
	if scheme, secret, _ := strings.Cut(header[0], " "); len(header) == 1 && strings.EqualFold(scheme, "Bearer") {
		return r.owner(strings.TrimSpace(secret))
	}
	return nil
}

// owner looks at digests alone, so its time tells nothing of any secret.
func (r *Registry) owner(secret string) *Caller {
	digest := sha256.Sum256(append(make([]byte, 0, 128), secret...))
	found := r.issuedNow().byDigest[digest]
	for i := range r.tokens {
		if subtle.ConstantTimeCompare(digest[:], r.tokens[i].digest[:]) == 1 {
			found = r.tokens[i].caller
		}
	}
	return found
}

func (r *Registry) password(name string) (string, bool) {
	password, ok := r.passwords[r.Named(name)]
	return password, ok
}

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
	return r.add(&Caller{Name: AdminName, Role: Admin, TokenFile: path})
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
