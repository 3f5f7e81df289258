package cluster

import (
	"maps"
	"strings"
	"sync"
	"time"
	"unicode"
)

const (
	// A cause that lasts is met again within causeLasts.
	causeLasts = setUpTimeout + time.Second
	logAgain   = time.Minute
)

// trouble is what has gone wrong lately. It is safe for concurrent use.
type trouble struct {
	mu     sync.Mutex
	last   error
	met    time.Time
	logged map[string]time.Time
}

// meet reports whether an error is worth logging. Several come in turn during an
// outage, many times a second, and some with figures that change.
func (t *trouble) meet(err error, now time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.last, t.met = err, now
	maps.DeleteFunc(t.logged, func(_ string, at time.Time) bool { return now.Sub(at) >= logAgain })
	kind := strings.Join(strings.FieldsFunc(err.Error(), unicode.IsDigit), "")
	if _, found := t.logged[kind]; found {
		return false
	}
	if t.logged == nil {
		t.logged = map[string]time.Time{}
	}
	t.logged[kind] = now
	return true
}

// cause returns the last error, unless that has passed.
func (t *trouble) cause(now time.Time) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now.Sub(t.met) > causeLasts {
		return nil
	}
	return t.last
}

func (t *trouble) clear() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.last, t.logged = nil, nil
}
