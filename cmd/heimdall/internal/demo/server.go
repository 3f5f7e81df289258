package demo

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// server is heimdall serve, as a process of its own.
type server struct {
	url, token string
	data       string
	cmd        *exec.Cmd
	// destroyed has the reason of each Destroy that the server logs as done.
	destroyed chan string
	// log may be read once listening is closed.
	log       []string
	listening chan string
}

// logLines is how much of the log is kept, for an error.
const logLines = 100

const configuration = `data = "data"
policies = "policies"
listen = "127.0.0.1:0"
certificate = "heimdall.pem"
key = "heimdall.pem"
ca_dir = "certificates"
gridmap = "grid-mapfile"

[[container]]
name = "gram"
url = %q
dn = %q
proxy_dir = "proxies"
`

var (
	listeningLine = regexp.MustCompile(`msg=listening address=(\S+)`)
	destroyedLine = regexp.MustCompile(`msg=action kind=destroy status=done .* reason=("(?:\\.|[^"\\])*")`)
)

func startServer(ctx context.Context, dir, containerURL string) (*server, error) {
	s := &server{data: filepath.Join(dir, "data"), destroyed: make(chan string, 10), listening: make(chan string, 1)}
	if err := os.WriteFile(filepath.Join(dir, "heimdall.toml"), fmt.Appendf(nil, configuration, containerURL, containerDN), 0o600); err != nil {
		return nil, err
	}
	executable, err := os.Executable()
	if err != nil {
		return nil, err
	}
	s.cmd = exec.Command(executable, "serve", "--config", filepath.Join(dir, "heimdall.toml"))
	s.cmd.SysProcAttr = childAttributes()
	log, err := s.cmd.StderrPipe()
	if err == nil {
		err = s.cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start the server: %w", err)
	}
	go s.follow(log)
	address, err := receive(ctx, s.listening)
	if address == "" {
		return nil, errors.Join(errors.New("the server did not start"), err, s.stop())
	}
	if s.token, err = client.ReadToken(filepath.Join(s.data, "admin.token")); err != nil {
		return nil, errors.Join(err, s.stop())
	}
	s.url = "http://" + address
	return s, nil
}

func (s *server) follow(log io.Reader) {
	defer close(s.listening)
	for lines := bufio.NewScanner(log); lines.Scan(); {
		s.log = append(s.log[max(0, len(s.log)-logLines):], lines.Text())
		if match := listeningLine.FindStringSubmatch(lines.Text()); match != nil {
			s.listening <- match[1]
		}
		if match := destroyedLine.FindStringSubmatch(lines.Text()); match != nil {
			reason, _ := strconv.Unquote(match[1])
			select {
			case s.destroyed <- reason:
			default: // only the story listens
			}
		}
	}
}

func (s *server) stop() error {
	_ = s.cmd.Process.Signal(syscall.SIGTERM) // it may be gone already
	for open := true; open; {
		_, open = <-s.listening
	}
	if err := s.cmd.Wait(); err != nil {
		return fmt.Errorf("the server failed: %w\n%s", err, strings.Join(s.log, "\n"))
	}
	return nil
}

// explain returns what a submission would get now, with its reasons.
func (s *server) explain(ctx context.Context, user string) (pdp.Answer, error) {
	c, err := client.New(client.Options{Server: s.url, Data: s.data})
	if err != nil {
		return pdp.Answer{}, err
	}
	return client.Post[pdp.Answer](ctx, c, "/v1/check", url.Values{"explain": {"true"}}, xspl.NewEvent(xspl.SubmitJob, xspl.FieldUser.Text(user)))
}
