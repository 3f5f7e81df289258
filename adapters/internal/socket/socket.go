// Package socket serves a line protocol on a Unix socket, to peers whom the kernel names.
//
// A connection carries one line each way.
package socket

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

// Peer is the process that connected.
type Peer struct{ UID, PID int }

// Server says how requests are answered.
type Server struct {
	// Handle returns the reply to a request. Neither has its line end.
	// It is called concurrently, and ctx ends with Timeout.
	Handle func(ctx context.Context, peer Peer, request []byte) (reply []byte)
	// Reject, if set, returns the reply to a request that could not be taken.
	Reject func(peer Peer, cause error) (reply []byte)
	// MaxRequest is in bytes. The default is 64 KiB.
	MaxRequest int
	// Timeout is allowed for each of reading, handling and writing. The default is 5 s.
	Timeout time.Duration
	// MaxConnections is for each user, so that none can shut out another. The default is 64.
	MaxConnections int
}

// The causes that Reject is given, beside errors in reading.
var (
	ErrTooLong = errors.New("the request is too long")
	ErrBusy    = errors.New("too many requests at once")
)

// Listener is a socket that has been taken.
type Listener struct {
	listener *net.UnixListener

	mu   sync.Mutex
	open map[int]int // connections, by user
}

// Listen takes the socket at path, whose folder must exist. It replaces one
// that a dead process left, but neither a live one nor any other kind of file.
func Listen(path string, mode fs.FileMode) (*Listener, error) {
	if err := removeStale(path); err != nil {
		return nil, fmt.Errorf("listen on %s: %w", path, err)
	}
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, mode); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return &Listener{listener: listener, open: map[int]int{}}, nil
}

func removeStale(path string) error {
	if err := CheckPath(path); err != nil {
		return err
	}
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if info.Mode().Type() != fs.ModeSocket {
		return errors.New("a file that is not a socket is in the way")
	}
	conn, err := net.DialTimeout("unix", path, time.Second)
	if err == nil {
		_ = conn.Close()
		return errors.New("another process is listening there")
	}
	if !errors.Is(err, syscall.ECONNREFUSED) {
		return err
	}
	return os.Remove(path)
}

// CheckPath says why path cannot name a socket that another program is to find.
func CheckPath(path string) error {
	if limit := len(syscall.RawSockaddrUnix{}.Path) - 1; len(path) > limit {
		return fmt.Errorf("a socket's path may have %d bytes, and this has %d", limit, len(path))
	}
	if len(path) == 0 || path[0] != '/' {
		return errors.New("a socket's path must be absolute")
	}
	return nil
}

// Close removes the socket. It is needed only if Serve is never called.
func (l *Listener) Close() error { return l.listener.Close() }

// Serve answers until ctx ends. It then removes the socket, waits for its handlers and returns nil.
func (l *Listener) Serve(ctx context.Context, s Server) error {
	if s.MaxRequest == 0 {
		s.MaxRequest = 64 << 10
	}
	if s.Timeout == 0 {
		s.Timeout = 5 * time.Second
	}
	if s.MaxConnections == 0 {
		s.MaxConnections = 64
	}
	var handlers sync.WaitGroup
	defer handlers.Wait()
	defer func() { _ = l.Close() }()
	defer context.AfterFunc(ctx, func() { _ = l.Close() })()
	for {
		conn, err := l.listener.AcceptUnix()
		if err == nil {
			handlers.Go(func() { l.answer(ctx, s, conn) })
			continue
		}
		select {
		case <-ctx.Done():
			return nil
		default:
			return err
		}
	}
}

func (l *Listener) answer(ctx context.Context, s Server, conn *net.UnixConn) {
	defer func() { _ = conn.Close() }()
	peer, err := peerOf(conn)
	if err != nil {
		return // an unknown caller is told nothing
	}
	defer l.count(peer, -1)
	var request, reply []byte
	if l.count(peer, 1) <= s.MaxConnections {
		request, err = read(ctx, s, conn)
	} else {
		err = fmt.Errorf("%w: a user may have %d", ErrBusy, s.MaxConnections)
	}
	switch {
	case err == nil:
		ctx, cancel := context.WithTimeout(ctx, s.Timeout)
		defer cancel()
		reply = s.Handle(ctx, peer, request)
	case s.Reject != nil && !errors.Is(err, io.EOF):
		reply = s.Reject(peer, err)
	default:
		return
	}
	_ = conn.SetWriteDeadline(time.Now().Add(s.Timeout))
	_, _ = conn.Write(append(reply, '\n')) // a peer that has gone needs no answer
}

func (l *Listener) count(peer Peer, change int) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	n := l.open[peer.UID] + change
	if l.open[peer.UID] = n; n == 0 {
		delete(l.open, peer.UID)
	}
	return n
}

// read gives io.EOF for a line without its end: that may be half of a request.
func read(ctx context.Context, s Server, conn *net.UnixConn) ([]byte, error) {
	_ = conn.SetReadDeadline(time.Now().Add(s.Timeout))
	defer context.AfterFunc(ctx, func() { _ = conn.SetReadDeadline(time.Now()) })()
	line, err := bufio.NewReader(io.LimitReader(conn, int64(s.MaxRequest)+1)).ReadBytes('\n')
	switch {
	case err == nil:
		return line[:len(line)-1], nil
	case len(line) > s.MaxRequest:
		return nil, fmt.Errorf("%w: it may have %d bytes", ErrTooLong, s.MaxRequest)
	}
	return nil, err
}
