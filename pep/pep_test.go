package pep

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/host"
	"github.com/heimdall-pdp/heimdall/pep/internal/pdptest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func newConfig(t *testing.T) (Config, *pdptest.Log) {
	log := new(pdptest.Log)
	return Config{
		DataDir: filepath.Join(t.TempDir(), "data"), PoliciesDir: t.TempDir(), Listen: "127.0.0.1:0",
		PDPCommand: []string{"sh", "-c", "echo no room >&2"}, DecisionTimeout: time.Hour, Log: log,
	}, log
}

func newPDP() *pdptest.PDP {
	p := pdptest.New(1)
	admin.Tokens.Serve(p.Table, func(context.Context, admin.None) ([]admin.Token, error) { return nil, nil })
	return p
}

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// submit returns the status and body of the answer to an event, or the error.
func submit(client *http.Client, address string, config Config) string {
	token, _ := os.ReadFile(filepath.Join(config.DataDir, "admin.token"))
	request, _ := http.NewRequest(http.MethodPost, "http://"+address+"/v1/events", strings.NewReader(`{"action":"Submit_Job"}`))
	request.Header.Set("Authorization", "Bearer "+string(token))
	request.Close = true
	response, err := client.Do(request)
	if err != nil {
		return err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return response.Status + " " + string(body)
}

func TestRunServesActsAndDrains(t *testing.T) {
	config, log := newConfig(t)
	config.LogLevel = slog.LevelError
	listener := listen(t)
	address := listener.Addr().String()
	deploying, deciding, proceed := make(chan struct{}), make(chan struct{}), make(chan struct{})
	p := newPDP()
	deployed := false
	p.OnDeploy = func([]pdp.File) (pdp.Deployment, error) {
		close(deploying)
		<-proceed
		deployed = true
		return pdp.Deployment{}, nil
	}
	p.OnHandle = func(_ context.Context, in pdp.Input) (pdp.Answer, error) {
		close(deciding)
		<-proceed
		return pdp.Answer{Decision: xspl.Allow, Permitted: deployed && !p.Closed(), Job: "from " + in.Source}, nil
	}
	ctx, stop := context.WithCancel(t.Context())
	ended, answered := make(chan error), make(chan string)
	go func() {
		ended <- run(ctx, config, listener, func(context.Context) (host.Process, error) { return p, nil })
	}()

	<-deploying
	go func() { answered <- submit(http.DefaultClient, address, config) }()
	proceed <- struct{}{}
	<-deciding

	callback := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer callback.Close()
	p.Actions <- pdp.Action{ID: 3, Kind: pdp.Call, URL: callback.URL}
	if result := <-p.Results; result.Action != 3 || result.Status != pdp.Done {
		t.Errorf("the callback: %+v", result)
	}

	stop()
	for { // until the drain has begun
		conn, err := net.Dial("tcp", address)
		if err != nil {
			break
		}
		_ = conn.Close()
	}
	proceed <- struct{}{}
	if answer := <-answered; !strings.HasPrefix(answer, `200 OK {"decision":"ALLOW","permitted":true,"job":"from admin"`) {
		t.Errorf("the request under way: %s", answer)
	}
	if err := <-ended; err != nil || !p.Closed() || log.Count("msg=listening address="+address+"\n") != 1 {
		t.Errorf("ended with %v, the PDP closed: %t, and the log\n%s", err, p.Closed(), log)
	}
}

// pipes is a listener in memory, which works on a fake clock.
type pipes struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func newPipes() *pipes { return &pipes{conns: make(chan net.Conn), closed: make(chan struct{})} }

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.conns:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *pipes) Close() error   { p.once.Do(func() { close(p.closed) }); return nil }
func (p *pipes) Addr() net.Addr { return &net.UnixAddr{Name: "pipe"} }

func (p *pipes) dial(context.Context, string, string) (net.Conn, error) {
	client, server := net.Pipe()
	p.conns <- server
	return client, nil
}

func TestASlowStartRefusesAndCanBeStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config, _ := newConfig(t)
		config.AllowCleartext = true // a pipe is not loopback
		listener, ended := newPipes(), make(chan error)
		ctx, stop := context.WithCancel(t.Context())
		go func() {
			ended <- run(ctx, config, listener, func(ctx context.Context) (host.Process, error) {
				<-ctx.Done()
				return nil, ctx.Err()
			})
		}()
		synctest.Wait()
		began := time.Now()
		answer := submit(&http.Client{Transport: &http.Transport{DialContext: listener.dial}}, "pipe", config)
		if !strings.HasPrefix(answer, "503") || !strings.Contains(answer, "it is starting") || time.Since(began) != startPatience {
			t.Errorf("after %s: %s", time.Since(began), answer)
		}
		stop()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
}

func TestRunNamesWhatKeepsItFromStarting(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"start the PDP: no room":        func(*Config) {},
		"pep.Config needs":              func(c *Config) { c.PDPCommand = nil },
		"the address is already in use": func(c *Config) { c.Listen = listen(t).Addr().String() },
		"does not exist":                func(c *Config) { c.PoliciesDir += "/missing" },
		"make the data folder":          func(c *Config) { c.DataDir = os.DevNull },
		`caller "x": it needs a token`:  func(c *Config) { c.Callers = []Caller{{Name: "x", Role: Viewer}} },
	} {
		config, _ := newConfig(t)
		spoil(&config)
		if err := Run(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestARefusedFirstDeploymentStopsThePDP(t *testing.T) {
	config, _ := newConfig(t)
	p := newPDP()
	p.OnDeploy = func([]pdp.File) (pdp.Deployment, error) { return pdp.Deployment{}, pdp.ErrInvalid }
	p.OnStatus = func(context.Context) (pdp.Status, error) { return pdp.Status{}, nil }
	err := run(t.Context(), config, listen(t), func(context.Context) (host.Process, error) { return p, nil })
	if !errors.Is(err, pdp.ErrInvalid) || !p.Closed() {
		t.Errorf("ended with %v, the PDP closed: %t", err, p.Closed())
	}
}
