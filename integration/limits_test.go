package integration_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// limit is a row of the table in docs/limits.md.
type limit struct {
	value   int
	refusal string
}

var limitRow = regexp.MustCompile("(?m)^\\| ([^|]+) \\| ([0-9,]+) ?(KiB|MiB|s|) \\|[^|]+\\| `?([^|`]+)`? \\|$")

// documentedLimits leaves out the times, which package pep holds on a fake clock.
func documentedLimits(t *testing.T) map[string]limit {
	t.Helper()
	limits := map[string]limit{}
	for _, row := range limitRow.FindAllStringSubmatch(string(rig.Must(os.ReadFile("../docs/limits.md"))(t)), -1) {
		if unit, known := map[string]int{"": 1, "KiB": 1 << 10, "MiB": 1 << 20}[row[3]]; known {
			limits[row[1]] = limit{unit * rig.Must(strconv.Atoi(strings.ReplaceAll(row[2], ",", "")))(t), row[4]}
		}
	}
	return limits
}

// probe gives the product an input of a size, and returns what it says.
type probe struct {
	limit string
	try   func(t *testing.T, size int) string
	// passed matches what it says of an input that it takes.
	passed string
	// rough holds if the size can only be come close to.
	rough bool
}

func holdLimits(t *testing.T, probes []probe) {
	limits := documentedLimits(t)
	for _, p := range probes {
		t.Run(p.limit, func(t *testing.T) {
			l, documented := limits[p.limit]
			if !documented {
				t.Fatal("the table has no such row")
			}
			within, past := l.value, l.value+1
			if p.rough {
				within, past = l.value-l.value/100, l.value+l.value/100
			}
			if got := p.try(t, within); strings.Contains(got, l.refusal) || !regexp.MustCompile(p.passed).MatchString(got) {
				t.Errorf("at %d: got %.400s\nwant %s", within, got, p.passed)
			}
			if got := p.try(t, past); !strings.Contains(got, l.refusal) {
				t.Errorf("at %d: got %.400s\nwant %s", past, got, l.refusal)
			}
		})
	}
}

func TestEachLimitIsHeld(t *testing.T) {
	limits := documentedLimits(t)
	for _, probes := range [][]probe{requestProbes(nil), fileProbes(), socketProbes("")} {
		for _, p := range probes {
			delete(limits, p.limit)
		}
	}
	for _, name := range []string{connectionLimit, queueLimit, queueSizeLimit, largeBodiesLimit, inquiryLimit} {
		delete(limits, name)
	}
	if len(limits) > 0 {
		t.Errorf("no test holds %v", limits)
	}
}

const anything = `policy Any { ?All: true :: true; }`

// numbered repeats a part, in which % is the number of the repetition and ^ the one before.
func numbered(n int, part string) string {
	var text strings.Builder
	for i := range n {
		text.WriteString(strings.ReplaceAll(strings.ReplaceAll(part, "%", strconv.Itoa(i+1)), "^", strconv.Itoa(i)))
	}
	return text.String()
}

func nested(n int, open, inside, end string) string {
	return strings.Repeat(open, n) + inside + strings.Repeat(end, n)
}

// filled returns head and tail with a filler between them, to the size.
func filled(size int, head, filler, tail string) string {
	return head + strings.Repeat(filler, size-len(head)-len(tail)) + tail
}

// wire is a connection of its own to a server. Unlike an HTTP client it hears an
// answer that comes while it is still sending.
type wire struct {
	net.Conn
	token string
}

func dial(t *testing.T, c rig.Client, from net.Addr) wire {
	t.Helper()
	conn := rig.Must((&net.Dialer{LocalAddr: from}).Dial("tcp", strings.TrimPrefix(c.URL, "http://")))(t)
	t.Cleanup(func() { _ = conn.Close() })
	rig.Check(t, conn.SetDeadline(time.Now().Add(2*rig.Patience)))
	return wire{conn, c.Token}
}

// header starts a POST. A negative length announces chunks.
func (w wire) header(path string, length int) string {
	framing, media := fmt.Sprint("Content-Length: ", length), "application/json"
	if length < 0 {
		framing = "Transfer-Encoding: chunked"
	}
	if path == "/signin" {
		media = "application/x-www-form-urlencoded"
	}
	if w.token != "" {
		framing += "\r\nAuthorization: Bearer " + w.token
	}
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: a\r\nContent-Type: %s\r\n%s\r\n\r\n", path, media, framing)
}

func (w wire) post(path, body string) string {
	return w.send(strings.NewReader(w.header(path, len(body))), strings.NewReader(body))
}

func (w wire) send(request ...io.Reader) string {
	go func() { _, _ = io.Copy(w, io.MultiReader(request...)) }() // the server may stop reading
	return w.answer()
}

// answer returns the status, "retry" if there is a Retry-After, and the body.
func (w wire) answer() string {
	response, err := http.ReadResponse(bufio.NewReader(w), nil)
	if err != nil {
		return err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body) // what is missing will show
	if response.Header.Get("Retry-After") != "" {
		return fmt.Sprintf("%d retry %s", response.StatusCode, body)
	}
	return fmt.Sprintf("%d %s", response.StatusCode, body)
}

func wantText(t *testing.T, got, pattern string) {
	t.Helper()
	if !regexp.MustCompile("(?s)" + pattern).MatchString(got) {
		t.Errorf("got %.600s\nwant %s", got, pattern)
	}
}
