package bridge

import (
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/heimdall-pdp/heimdall/pdp"
)

const (
	// smallBody is more than an event or a signed message takes. Up to there a
	// body is always read, so large ones cannot crowd the ordinary ones out.
	smallBody = 32 << 10
	// maxHeldBytes bounds the rest of all bodies under way, once for known
	// callers and once for strangers.
	maxHeldBytes = 32 << 20
	// maxInquiries bounds the queue for explain and usage, which the PDP takes one at a time.
	maxInquiries = 256
)

var (
	errTooManyBytes     = fmt.Errorf("%w: the large requests under way hold %d MiB", pdp.ErrOverloaded, maxHeldBytes>>20)
	errTooManyInquiries = fmt.Errorf("%w: %d inquiries are waiting", pdp.ErrOverloaded, maxInquiries)
)

// load is what the requests under way hold.
type load struct {
	known, strange pool
	inquiries      atomic.Int64
}

type pool struct {
	mu    sync.Mutex
	bytes int64
}

// resize changes a share. One that does not fit is given up in the same step,
// or all the bodies under way would be shed together.
func (p *pool) resize(share *int64, to int64, always bool) (fits bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.bytes -= *share
	if fits = always || p.bytes+to <= maxHeldBytes; !fits {
		to = 0
	}
	p.bytes, *share = p.bytes+to, to
	return fits
}

func (b *Bridge) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s := &shedder{ResponseWriter: w}
	if r.ContentLength < 0 || r.ContentLength > smallBody {
		body := &meteredBody{ReadCloser: r.Body, bridge: b, request: r, reply: s}
		defer body.release()
		r.Body = body
	}
	b.dispatch(s, r)
}

// shedder sends a protocol's own refusal under the status 503 if it was for
// overload. A batch that is partly recorded keeps its status, lest it be sent again whole.
type shedder struct {
	http.ResponseWriter
	shed, recorded, begun bool
}

func (s *shedder) WriteHeader(status int) {
	if s.begun = true; s.shed && !s.recorded {
		status = http.StatusServiceUnavailable
	}
	if s.shed || status == http.StatusServiceUnavailable {
		s.Header().Set("Retry-After", "1")
	}
	s.ResponseWriter.WriteHeader(status)
}

func (s *shedder) Write(p []byte) (int, error) {
	if s.shed && !s.begun {
		s.WriteHeader(http.StatusOK)
	}
	return s.ResponseWriter.Write(p)
}

// Unwrap is for [http.ResponseController].
func (s *shedder) Unwrap() http.ResponseWriter { return s.ResponseWriter }

// meteredBody counts bytes as they arrive, so that merely announcing them takes no room.
type meteredBody struct {
	io.ReadCloser
	bridge  *Bridge
	request *http.Request
	reply   *shedder

	read, held int64
	pool       *pool
	// spared holds for a caller that admits on failure. Only the whole body
	// tells whether it is a request, which must be admitted, or a fact.
	spared bool
}

func (m *meteredBody) Read(p []byte) (int, error) {
	n, err := m.ReadCloser.Read(p)
	if m.read += int64(n); m.read <= smallBody {
		return n, err
	}
	if m.pool == nil {
		m.choosePool()
	}
	if !m.pool.resize(&m.held, m.read-smallBody, m.spared) {
		m.reply.shed = true
		return n, errTooManyBytes
	}
	return n, err
}

func (m *meteredBody) choosePool() {
	sender, err := m.bridge.config.Gate.IdentifyMessage(m.request, nil, asks.check)
	if m.pool = &m.bridge.load.strange; err == nil {
		m.pool, m.spared = &m.bridge.load.known, sender.AdmitOnFailure
	}
}

func (m *meteredBody) release() {
	if m.held > 0 {
		m.pool.resize(&m.held, 0, true)
	}
}
