// Package credential keeps the service's certificate and key as their files
// have them, so that a renewal needs no restart.
package credential

import (
	"bytes"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

// lookEvery bounds how often the files are read.
const lookEvery = time.Second

// Files is safe for concurrent use.
type Files struct {
	certFile, keyFile string
	log               *slog.Logger

	mu      sync.Mutex
	current gsi.Credential
	seen    []byte
	looked  time.Time
}

// Open fails unless the files hold a credential now.
func Open(certFile, keyFile string, log *slog.Logger) (f *Files, err error) {
	f = &Files{certFile: certFile, keyFile: keyFile, log: log, looked: time.Now()}
	f.seen = f.contents()
	if f.current, err = gsi.LoadCredential(certFile, keyFile); err != nil {
		return nil, err
	}
	f.warnIfInvalid()
	return f, nil
}

// Current returns the last credential that the files held. So a renewal may
// replace the two one after the other.
func (f *Files) Current() gsi.Credential {
	f.mu.Lock()
	defer f.mu.Unlock()
	if time.Since(f.looked) >= lookEvery {
		f.looked = time.Now()
		if contents := f.contents(); !bytes.Equal(contents, f.seen) {
			f.seen = contents
			f.reload()
		}
	}
	return f.current
}

// contents tells a change where times and sizes would not. What cannot be read
// counts as empty, and reload says why.
func (f *Files) contents() []byte {
	cert, _ := os.ReadFile(f.certFile)
	key, _ := os.ReadFile(f.keyFile)
	return append(cert, key...)
}

func (f *Files) reload() {
	fresh, err := gsi.LoadCredential(f.certFile, f.keyFile)
	if err != nil {
		f.log.Warn("the service's credential has changed and cannot be used; keeping the previous one", "error", err)
		return
	}
	f.current = fresh
	f.log.Info("the service's credential was reloaded", "expires", fresh.Chain[0].NotAfter)
	f.warnIfInvalid()
}

func (f *Files) warnIfInvalid() {
	if own, now := f.current.Chain[0], time.Now(); now.Before(own.NotBefore) || now.After(own.NotAfter) {
		f.log.Warn("the service's certificate is not valid now, so peers will refuse it", "file", f.certFile, "from", own.NotBefore, "until", own.NotAfter)
	}
}
