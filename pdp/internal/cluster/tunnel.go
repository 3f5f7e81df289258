package cluster

import (
	"crypto/rand"
	"encoding/binary"
	"net"
	"strings"
	"sync"

	"github.com/nats-io/nats.go"
)

// A tunnel is a connection over two NATS subjects, so that nodes need no route to
// each other, and no message is too large. Each frame has its number in front.
// NATS may lose one, which ends the connection; so does an empty one.
type tunnel struct {
	frames chan []byte
	once   sync.Once
	over   chan struct{}
	near   net.Conn
}

const (
	numberBytes = 8
	// gRPC's window keeps far fewer frames than this on their way, unless they are tiny.
	tunnelFrames = 4096
)

// openTunnel returns a tunnel that sends to a subject, and its user's end.
func (b *bus) openTunnel(to string, closed func()) (*tunnel, net.Conn) {
	near, far := net.Pipe()
	t := &tunnel{frames: make(chan []byte, tunnelFrames), over: make(chan struct{}), near: near}
	go func() {
		defer closed()
		defer t.close()
		frame := make([]byte, min(b.room(), 128<<10))
		for n := uint64(0); ; n++ {
			binary.BigEndian.PutUint64(frame, n)
			size, err := near.Read(frame[numberBytes:])
			if b.conn.Publish(to, frame[:numberBytes+size]) != nil || err != nil {
				return
			}
		}
	}()
	go func() {
		defer t.close()
		for n := uint64(0); ; n++ {
			select {
			case <-t.over:
				return
			case frame := <-t.frames:
				if len(frame) <= numberBytes || binary.BigEndian.Uint64(frame) != n {
					return
				}
				if _, err := near.Write(frame[numberBytes:]); err != nil {
					return
				}
			}
		}
	}()
	return t, far
}

func (t *tunnel) close() {
	t.once.Do(func() {
		close(t.over)
		_ = t.near.Close() // a pipe's never fails
	})
}

func (t *tunnel) receive(message *nats.Msg) {
	select {
	case t.frames <- message.Data:
	default:
		t.close()
	}
}

// dial connects to the leader of a term.
func (b *bus) dial(term string) (net.Conn, error) {
	id, arrivals := rand.Text(), make(chan *tunnel, 1)
	tunnelOf := sync.OnceValue(func() *tunnel { return <-arrivals })
	subscription, err := b.conn.Subscribe(b.subject("node."+id), func(message *nats.Msg) { tunnelOf().receive(message) })
	if err != nil {
		return nil, err
	}
	t, conn := b.openTunnel(b.subject("leader."+term+"."+id), func() { _ = subscription.Unsubscribe() })
	arrivals <- t
	return conn, nil
}

// listener takes a term's tunnels, and the leader's own pipe.
type listener struct {
	subscription *nats.Subscription
	arrivals     chan net.Conn
	once         sync.Once
	over         chan struct{}
}

func (b *bus) listen(term string) (l *listener, err error) {
	l = &listener{arrivals: make(chan net.Conn), over: make(chan struct{})}
	var mu sync.Mutex
	tunnels, prefix := map[string]*tunnel{}, b.subject("leader."+term+".")
	l.subscription, err = b.conn.Subscribe(prefix+"*", func(message *nats.Msg) {
		id := strings.TrimPrefix(message.Subject, prefix)
		mu.Lock()
		defer mu.Unlock()
		if tunnels[id] == nil && len(message.Data) > numberBytes && binary.BigEndian.Uint64(message.Data) == 0 {
			t, conn := b.openTunnel(b.subject("node."+id), func() {
				mu.Lock()
				defer mu.Unlock()
				delete(tunnels, id)
			})
			tunnels[id] = t
			l.offer(conn)
		}
		if t := tunnels[id]; t != nil {
			t.receive(message)
		}
	})
	return l, err
}

func (l *listener) offer(conn net.Conn) {
	select {
	case l.arrivals <- conn:
	case <-l.over:
		_ = conn.Close()
	}
}

// pipe connects without NATS.
func (l *listener) pipe() net.Conn {
	ours, theirs := net.Pipe()
	l.offer(theirs)
	return ours
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.arrivals:
		return conn, nil
	case <-l.over:
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.once.Do(func() {
		close(l.over)
		_ = l.subscription.Unsubscribe() // it goes with a connection that is closed
	})
	return nil
}

func (*listener) Addr() net.Addr { return &net.UnixAddr{Net: "nats"} }
