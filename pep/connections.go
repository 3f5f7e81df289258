package pep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const maxConnections = 4096

// connectionLimit leaves half of the process's files to its other work.
func connectionLimit() int {
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) != nil {
		return maxConnections
	}
	return int(min(maxConnections, files.Cur/2))
}

// connections keeps the open connections within a limit. A new one is always
// taken, and an old one makes room for it, so nobody can lock the others out.
type connections struct {
	limit int
	log   *slog.Logger
	// turns orders the moments at which connections began to wait.
	turns atomic.Uint64

	mu     sync.Mutex
	open   map[net.Conn]*connection
	held   map[netip.Addr]int
	warned time.Time
}

type connection struct {
	net.Conn
	client netip.Addr
	since  atomic.Uint64
	phase  atomic.Uint32
}

// The phases of a connection. Those before working wait for the client.
const (
	unheard = iota // no header has arrived yet
	waiting        // for a body, or for the next request
	working        // a whole request has arrived
	evicted
)

// enter reports false if the connection has been evicted.
func (c *connection) enter(phase uint32) bool {
	old := c.phase.Load()
	return old != evicted && c.phase.CompareAndSwap(old, phase)
}

type connectionKey struct{}

func newConnections(limit int, log *slog.Logger) *connections {
	return &connections{limit: limit, log: log, open: map[net.Conn]*connection{}, held: map[netip.Addr]int{}}
}

// accept is the server's ConnContext.
func (all *connections) accept(ctx context.Context, conn net.Conn) context.Context {
	c := &connection{Conn: conn}
	if address, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		c.client = address.AddrPort().Addr()
	}
	c.since.Store(all.turns.Add(1))
	all.mu.Lock()
	defer all.mu.Unlock()
	if len(all.open) >= all.limit {
		all.evict(all.leastMissed())
	}
	all.open[conn] = c
	all.held[c.client]++
	return context.WithValue(ctx, connectionKey{}, c)
}

// changed is the server's ConnState.
func (all *connections) changed(conn net.Conn, state http.ConnState) {
	if state == http.StateNew || state == http.StateActive {
		return
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	switch c := all.open[conn]; {
	case c == nil:
	case state == http.StateIdle:
		c.since.Store(all.turns.Add(1))
		c.enter(waiting)
	default:
		all.forget(c)
	}
}

func (all *connections) forget(c *connection) {
	delete(all.open, c.Conn)
	if all.held[c.client]--; all.held[c.client] == 0 {
		delete(all.held, c.client)
	}
}

// leastMissed returns, of the client that holds the most connections, the one
// that has kept us waiting longest, or failing that the oldest at work.
func (all *connections) leastMissed() (worst *connection) {
	var worstHeld int
	var worstAge uint64
	now := all.turns.Load()
	for _, c := range all.open {
		held, age := all.held[c.client], now-c.since.Load()
		if c.phase.Load() != working {
			age += now
		}
		if cmp.Or(cmp.Compare(held, worstHeld), cmp.Compare(age, worstAge)) > 0 {
			worst, worstHeld, worstAge = c, held, age
		}
	}
	return worst
}

// evict must not block, as it holds up the next connection.
func (all *connections) evict(c *connection) {
	cause := fmt.Sprintf("overloaded: the server has %d connections", all.limit)
	if time.Since(all.warned) > time.Minute {
		all.warned = time.Now()
		all.log.Warn(cause+"; closing the oldest of the client that has most", "client", c.client, "has", all.held[c.client])
	}
	all.forget(c)
	phase, conn := c.phase.Swap(evicted), c.Conn
	if secured, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = secured.NetConn() // closing TLS would wait for the client
	} else if phase == unheard { // nothing has been written yet, so this fits the socket's buffer
		text := cause + ", and this one was the longest unused\n"
		_ = conn.SetWriteDeadline(time.Now().Add(10 * time.Millisecond))
		_, _ = fmt.Fprintf(conn, "HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nConnection: close\r\n"+
			"Content-Type: text/plain\r\nContent-Length: %d\r\n\r\n%s", len(text), text)
	}
	_ = conn.Close()
}

// watch tells a connection when its request has arrived whole. One that is
// evicted before then is not served, even if its bytes are there.
func watch(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c, _ := r.Context().Value(connectionKey{}).(*connection)
		switch {
		case r.Body == http.NoBody && c.enter(working):
			next.ServeHTTP(w, r)
		case c.enter(waiting):
			// The server goes by the type of its own request's body, so that must stay.
			watched := &watchedRequest{*r, arrivingBody{r.Body, c}}
			watched.Body = &watched.body
			next.ServeHTTP(w, &watched.Request)
		default:
			panic(http.ErrAbortHandler)
		}
	})
}

// watchedRequest is one allocation for both.
type watchedRequest struct {
	http.Request
	body arrivingBody
}

type arrivingBody struct {
	io.ReadCloser
	on *connection
}

func (b *arrivingBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if errors.Is(err, io.EOF) && !b.on.enter(working) {
		panic(http.ErrAbortHandler) // an error would be answered as the sender's fault
	}
	return n, explainSlowness(err)
}
