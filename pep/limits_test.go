package pep

import (
	"bufio"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestLimitsOnSlowClients(t *testing.T) {
	const decisionTimeout = time.Second
	table, err := os.ReadFile("../docs/limits.md")
	if err != nil {
		t.Fatal(err)
	}
	const get = "GET / HTTP/1.1\r\nHost: a\r\n\r\n"
	// A client sends its first part, waits, sends the second, and then reads.
	clients := map[string]struct {
		first, second string
		more          time.Duration
	}{
		"Header time":  {first: "GET / HTTP/1.1\r\n", second: "Host: a\r\n\r\n"},
		"Request time": {first: "POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\n{", second: "}"},
		"Answer time":  {first: get, more: decisionTimeout},
		"Idle time":    {first: get, second: get},
	}
	rows := regexp.MustCompile("(?m)^\\| ([^|]+) \\| (\\d+) s \\|[^|]+\\| (?:`(.*)`)?").FindAllStringSubmatch(string(table), -1)
	if len(rows) != len(clients) {
		t.Fatalf("the table has the times %q", rows)
	}
	for _, row := range rows {
		limit, _ := time.ParseDuration(row[2] + "s")
		for _, late := range []time.Duration{-time.Millisecond, time.Millisecond} {
			synctest.Test(t, func(t *testing.T) {
				listener, client := newPipes(), clients[row[1]]
				s := newServer(listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					_, err := io.ReadAll(r.Body)
					_, _ = fmt.Fprint(w, "read: ", err)
				}), decisionTimeout, slog.New(slog.DiscardHandler))
				s.serve()
				defer s.drain()
				conn, _ := listener.dial(t.Context(), "", "")
				defer func() { _ = conn.Close() }()
				if _, _ = io.WriteString(conn, client.first); client.second == get {
					answerOn(conn)
				}
				time.Sleep(limit + client.more + late)
				if client.second != "" {
					go func() { _, _ = io.WriteString(conn, client.second) }()
				}
				if got := answerOn(conn); (got == "read: <nil>") != (late < 0) || late > 0 && !strings.Contains(got, row[3]) {
					t.Errorf("%s, %s late: got %q", row[1], late, got)
				}
			})
		}
	}
}

func answerOn(conn net.Conn) string {
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func TestLimitOfConnectionsSparesRequestsAtWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		listener, open, release := newPipes(), newConnections(4, slog.New(slog.DiscardHandler)), make(chan struct{})
		s := &http.Server{ConnContext: open.accept, ConnState: open.changed, Handler: watch(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if body, err := io.ReadAll(r.Body); err == nil {
				<-release
				_, _ = w.Write(body)
			}
		}))}
		go func() { _ = s.Serve(listener) }()
		defer func() { _ = s.Close() }()
		post := func(body string) net.Conn {
			conn, _ := listener.dial(t.Context(), "", "")
			_, _ = io.WriteString(conn, "POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\n"+body)
			synctest.Wait()
			return conn
		}
		oldest, toSilent := post("ok"), make(chan string, 1)
		silent, _ := listener.dial(t.Context(), "", "")
		go func() { toSilent <- answerOn(silent) }()
		synctest.Wait()
		slow, slower := post("o"), post("o")
		newer, newest := post("ok"), post("ok")
		if got := <-toSilent; !strings.HasPrefix(got, "overloaded: the server has 4 connections") {
			t.Errorf("the silent one got %q", got)
		}
		_, _ = io.WriteString(slower, "k")
		close(release)
		got := []string{answerOn(oldest), answerOn(slow), answerOn(slower), answerOn(newer), answerOn(newest)}
		if strings.Join(got, ", ") != "ok, unexpected EOF, ok, ok, ok" {
			t.Errorf("got %q", got)
		}
	})
}
