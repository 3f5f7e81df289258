//go:build linux

package socket

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

func shortPath(t *testing.T) string {
	dir, err := os.MkdirTemp("", "socket")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "s")
}

func serve(t *testing.T, path string, s Server) {
	t.Helper()
	listener, err := Listen(path, 0o640)
	if err != nil {
		t.Fatal(err)
	}
	s.Reject = func(_ Peer, cause error) []byte { return []byte(cause.Error()) }
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := listener.Serve(t.Context(), s); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(serving.Wait)
}

func echo(_ context.Context, peer Peer, request []byte) []byte {
	return fmt.Appendf(nil, "%d %d %s", peer.UID, peer.PID, request)
}

func send(t *testing.T, path, text string) *net.UnixConn {
	t.Helper()
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: path, Net: "unix"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_, _ = conn.Write([]byte(text)) // a server that is busy does not wait for it
	return conn
}

func wantReply(t *testing.T, conn net.Conn, suffix string) {
	t.Helper()
	if reply, _ := io.ReadAll(conn); !strings.HasSuffix(string(reply), suffix) || suffix == "" && len(reply) > 0 {
		t.Errorf("the reply is %q, want it to end in %q", reply, suffix)
	}
}

func TestRequests(t *testing.T) {
	path := shortPath(t)
	serve(t, path, Server{Handle: echo, MaxRequest: 4})
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o640 {
		t.Errorf("the socket is %v, %v", info, err)
	}
	wantReply(t, send(t, path, "four\n"), fmt.Sprintf("%d %d four\n", os.Getuid(), os.Getpid()))
	wantReply(t, send(t, path, "fiver\n"), "too long: it may have 4 bytes\n")
	half := send(t, path, "fo")
	_ = half.CloseWrite()
	wantReply(t, half, "")
}

func TestSilentPeer(t *testing.T) {
	path := shortPath(t)
	serve(t, path, Server{Handle: echo, Timeout: 300 * time.Millisecond})
	wantReply(t, send(t, path, "fo"), "timeout\n")
}

func TestTooManyConnections(t *testing.T) {
	path, entered, leave := shortPath(t), make(chan struct{}, 2), make(chan struct{})
	serve(t, path, Server{MaxConnections: 1, Handle: func(context.Context, Peer, []byte) []byte {
		entered <- struct{}{}
		<-leave
		return []byte("done")
	}})
	first := send(t, path, "\n")
	<-entered
	wantReply(t, send(t, path, "\n"), "at once: a user may have 1\n")
	close(leave)
	wantReply(t, first, "done\n")
	wantReply(t, send(t, path, "\n"), "done\n")
}

func TestWhatIsInTheWay(t *testing.T) {
	wantError := func(path, want string) {
		t.Helper()
		if _, err := Listen(path, 0o600); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	path := shortPath(t)
	other, err := net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
	if err != nil {
		t.Fatal(err)
	}
	wantError(path, "another process is listening")
	other.SetUnlinkOnClose(false)
	_ = other.Close()
	serve(t, path, Server{Handle: echo})
	wantReply(t, send(t, path, "a\n"), " a\n")

	if err := os.WriteFile(path+"2", nil, 0o600); err != nil {
		t.Fatal(err)
	}
	wantError(path+"2", "not a socket")
	wantError(path+strings.Repeat("x", 100), "may have 107 bytes")
}
