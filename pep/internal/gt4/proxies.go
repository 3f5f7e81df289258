package gt4

import (
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

// proxies finds a user's delegated proxy in a folder. It goes by what the files
// prove and never by their names, so no event can steer it to a path.
type proxies struct {
	dir    string
	trust  *gsi.Trust
	userOf func(dn string) string
	log    *slog.Logger

	mu         sync.Mutex
	files      map[string]proxyFile
	unreadable bool
}

type proxyFile struct {
	info       fs.FileInfo
	credential *gsi.Credential // nil if the file holds none
	reported   bool
}

// of returns the user's valid proxy that lasts longest, or nil. If the user is an
// account that several of the proxies' DNs share, the job's owner is not known.
func (p *proxies) of(user string) (best *gsi.Credential) {
	if p.dir == "" || p.trust == nil {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.scan()
	var chosen gsi.Identity
	for path, file := range p.files {
		if file.credential == nil {
			continue
		}
		identity, err := p.trust.Verify(file.credential.Chain, time.Now())
		if err == nil && (!identity.Proxy || identity.Independent) {
			err = errors.New("it is not a proxy that speaks for its issuer")
		}
		switch {
		case err != nil && !file.reported:
			p.log.Warn("a delegated proxy is not used", "file", path, "error", err)
			file.reported = true
			p.files[path] = file
		case err != nil || p.userOf(identity.DN) != user:
		case best != nil && identity.DN != chosen.DN:
			return nil
		case identity.NotAfter.After(chosen.NotAfter):
			best, chosen = file.credential, identity
		}
	}
	return best
}

// scan reads the files that have changed.
func (p *proxies) scan() {
	entries, err := os.ReadDir(p.dir)
	if err != nil && !p.unreadable {
		p.log.Warn("the delegated proxies cannot be read", "error", err)
	}
	p.unreadable = err != nil
	files := make(map[string]proxyFile, len(entries))
	for _, entry := range entries {
		path := filepath.Join(p.dir, entry.Name())
		info, err := os.Stat(path)
		if err != nil || !info.Mode().IsRegular() {
			continue
		}
		file, known := p.files[path]
		if !known || !file.info.ModTime().Equal(info.ModTime()) || file.info.Size() != info.Size() || file.info.Mode() != info.Mode() {
			file = proxyFile{info: info}
			if credential, err := gsi.LoadCredential(path, path); err != nil {
				p.log.Warn("a delegated proxy is not used", "file", path, "error", err)
			} else {
				file.credential = &credential
			}
		}
		files[path] = file
	}
	p.files = files
}
