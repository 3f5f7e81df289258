package load

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"
)

// lifetime bounds a connection, so that a server that hangs cannot hang the run.
const lifetime = 5 * time.Minute

// Conn is a keep-alive connection. It reads just what net/http's server writes
// for a short answer, since net/http's client costs as much CPU as that server.
type Conn struct {
	net.Conn
	reader *bufio.Reader
	body   []byte
}

// Dial connects to a port on loopback.
func Dial(address netip.AddrPort) (*Conn, error) {
	if !address.Addr().IsLoopback() {
		return nil, fmt.Errorf("load goes to loopback only, not to %s", address)
	}
	conn, err := net.Dial("tcp", address.String())
	if err != nil {
		return nil, err
	}
	return &Conn{Conn: conn, reader: bufio.NewReader(conn)}, conn.SetDeadline(time.Now().Add(lifetime))
}

// Post returns the bytes of a request. The token may be empty.
func Post(path, contentType, token string, body []byte) []byte {
	authorization := ""
	if token != "" {
		authorization = "Authorization: Bearer " + token + "\r\n"
	}
	return fmt.Appendf(nil, "POST %s HTTP/1.1\r\nHost: localhost\r\n%sContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s",
		path, authorization, contentType, len(body), body)
}

// Do sends a request and returns the body of its 200, which the next call overwrites.
func (c *Conn) Do(request []byte) ([]byte, error) {
	if _, err := c.Write(request); err != nil {
		return nil, err
	}
	line, err := c.reader.ReadSlice('\n')
	if err == nil && !bytes.HasPrefix(line, []byte("HTTP/1.1 200 ")) {
		return nil, fmt.Errorf("the server answered %s", bytes.TrimSpace(line))
	}
	length := -1
	for err == nil && len(line) > len("\r\n") {
		if digits, ok := bytes.CutPrefix(line, []byte("Content-Length:")); ok {
			if length, err = strconv.Atoi(string(bytes.TrimSpace(digits))); err != nil {
				break
			}
		}
		line, err = c.reader.ReadSlice('\n')
	}
	if err != nil {
		return nil, fmt.Errorf("read an answer: %w", err)
	}
	if length < 0 {
		return nil, errors.New("the answer has no Content-Length")
	}
	c.body = slices.Grow(c.body[:0], length)[:length]
	_, err = io.ReadFull(c.reader, c.body)
	return c.body, err
}
