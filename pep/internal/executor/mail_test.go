package executor

import (
	"context"
	"crypto/tls"
	"encoding/pem"
	"io"
	"log"
	"mime"
	"mime/quotedprintable"
	"net"
	"net/mail"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var mailAuthority = sync.OnceValues(func() ([]byte, *tls.Config) {
	authority := must(gsi.NewAuthority("/CN=CA"))
	host := must(authority.Issue("/CN=smtp", "127.0.0.1"))
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: authority.Certificate().Raw}),
		&tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{host.Chain[0].Raw}, PrivateKey: host.Key}}}
})

// postOffice is an SMTP server. It knows no "nobody", and defers "busy" until it is told otherwise.
type postOffice struct {
	address  string
	received chan delivery
	idle     atomic.Bool
}

type delivery struct {
	to         []string
	user, body string
	tls        bool
	header     mail.Header
}

type mailSession struct {
	*postOffice
	delivery
}

func (*mailSession) Reset()                               {}
func (*mailSession) Logout() error                        { return nil }
func (*mailSession) Mail(string, *smtp.MailOptions) error { return nil }
func (*mailSession) AuthMechanisms() []string             { return []string{sasl.Plain} }

func (s *mailSession) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		if s.user = user; password != "open sesame" {
			return smtp.ErrAuthFailed
		}
		return nil
	}), nil
}

func (s *mailSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	switch {
	case strings.HasPrefix(to, "nobody@"):
		return &smtp.SMTPError{Code: 550, Message: "no such user"}
	case strings.HasPrefix(to, "busy@") && !s.idle.Load():
		return &smtp.SMTPError{Code: 451, Message: "try later"}
	}
	s.to = append(s.to, to)
	return nil
}

func (s *mailSession) Data(r io.Reader) error {
	message := must(mail.ReadMessage(r))
	s.header, s.body = message.Header, string(must(io.ReadAll(quotedprintable.NewReader(message.Body))))
	if strings.HasPrefix(s.body, "spam") {
		return &smtp.SMTPError{Code: 554, Message: "looks like spam"}
	}
	s.received <- s.delivery
	return nil
}

func newPostOffice(t *testing.T, mode MailTLS) *postOffice {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	office := &postOffice{address: listener.Addr().String(), received: make(chan delivery, 100)}
	server := smtp.NewServer(smtp.BackendFunc(func(c *smtp.Conn) (smtp.Session, error) {
		_, secured := c.TLSConnectionState()
		return &mailSession{office, delivery{tls: secured}}, nil
	}))
	server.AllowInsecureAuth, server.EnableSMTPUTF8, server.ErrorLog = true, true, log.New(io.Discard, "", 0)
	switch mode {
	case StartTLS:
		_, server.TLSConfig = mailAuthority()
	case ImplicitTLS:
		_, config := mailAuthority()
		listener = tls.NewListener(listener, config)
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _, _ = listener.Close(), server.Close() })
	return office
}

// recipients returns those of the mail since it was last asked.
func (o *postOffice) recipients() string {
	var all []string
	for range len(o.received) {
		all = append(all, (<-o.received).to...)
	}
	return strings.Join(all, " ")
}

func mailTask(config MailConfig, action pdp.Action) Task {
	config.From, action.Kind = "Heimdall <heimdall@site.test>", pdp.Mail
	return NewPlanner(nil, nil, must(NewMailer(config))).Plan(action)
}

func jobOf(user, job string) xspl.Event {
	return xspl.NewEvent("Submit_Job", xspl.FieldUser.Is(xspl.String(user)), xspl.FieldJob.Is(xspl.String(job)))
}

func wantAttempt(t *testing.T, task Task, want pdp.ActionStatus, wantDetail string) {
	t.Helper()
	if status, detail := task.Attempt(t.Context()); status != want || !strings.Contains(detail, wantDetail) {
		t.Errorf("got %s (%s), want %s (%s)", status, detail, want, wantDetail)
	}
}

func TestWhatAMailSays(t *testing.T) {
	office := newPostOffice(t, NoTLS)
	config := MailConfig{Server: office.address, Domain: "site.test"}
	action := pdp.Action{
		ID: 7, Time: xspl.Time(time.Hour), To: "alice", Text: "Bitte aufräumen.\r\n.\r\nDanke", Warning: true, Event: jobOf("alice", "j1"),
		Reasons: []xspl.Reason{{Policy: "Quota", Place: "q.xspl:3", Message: "Used is 11h"}},
	}
	wantAttempt(t, mailTask(config, action), pdp.Done, "alice@site.test: accepted")
	got := <-office.received
	for name, want := range map[string]string{
		"From": `"Heimdall" <heimdall@site.test>`, "To": "<alice@site.test>", "Subject": "Heimdall warning: Quota, job j1",
		"Auto-Submitted": "auto-generated", "Message-ID": "<heimdall-3600000000000-7.0@site.test>", "Date": "Thu, 01 Jan 1970 01:00:00 +0000",
	} {
		if value := got.header.Get(name); value != want {
			t.Errorf("%s is %q, want %q", name, value, want)
		}
	}
	if want := "Bitte aufräumen.\r\n.\r\nDanke\r\n\r\nJob:    j1\r\nUser:   alice\r\nReason: Quota (q.xspl:3): Used is 11h\r\n"; got.body != want {
		t.Errorf("the body is %q, want %q", got.body, want)
	}

	action.Warning, action.Event = false, jobOf("alice", "é\r\nBcc: eve@else.test =?utf-8?q?=0A?=")
	wantAttempt(t, mailTask(config, action), pdp.Done, "")
	got = <-office.received
	subject := must(new(mime.WordDecoder).DecodeHeader(got.header.Get("Subject")))
	if subject != "Heimdall infraction: Quota, job é  Bcc: eve@else.test = ?utf-8?q?=0A?=" || got.header.Get("Bcc") != "" || strings.Contains(got.body, "\nBcc") {
		t.Errorf("the job's name did not stay text: %q in %v", subject, got)
	}
}

func TestRecipients(t *testing.T) {
	office := newPostOffice(t, NoTLS)
	for _, c := range []struct{ user, to, failure, reached string }{
		{"alice", "USER, ops@else.test,alice@site.test,", "", "alice@site.test ops@else.test"},
		{"zoë.o'neil+x", "USER", "", "zoë.o'neil+x@site.test"},
		{"alice", "The Operators <ops@else.test>", "", "ops@else.test"},
		{"", "USER", "no recipient", ""},
		{"nobody", "USER,ops", "550", "ops@site.test"},
		{"/O=Grid/CN=Alice", "USER,ops", "is a DN", "ops@site.test"},
		{"/CN=Alice/emailAddress=a@else.test", "USER", "is a DN", ""},
		{"alice;eve@else.test", "USER", "is not one", ""},
		{"alice eve", "USER", "is not one", ""},
		{"alice\r\nBcc: eve@else.test", "USER", "is not one", ""},
		{"a@site.test>\r\nRCPT TO:<eve@else.test>", "USER", "is not one", ""},
		{"alice\n", "USER", "is not one", ""},
		{"eve%else.test", "USER", "is not one", ""},
		{"eve@else.test", "USER@site.test", "is not one", ""},
		{strings.Repeat("a", 250), "USER", "is not one", ""},
	} {
		want := pdp.Done
		if c.failure != "" {
			want = pdp.Failed
		}
		action := pdp.Action{To: strings.ReplaceAll(c.to, "USER", c.user), Event: jobOf(c.user, "j1")}
		wantAttempt(t, mailTask(MailConfig{Server: office.address, Domain: "site.test"}, action), want, c.failure)
		if got := office.recipients(); got != c.reached {
			t.Errorf("mail to %q reached %q, want %q", action.To, got, c.reached)
		}
	}
	wantAttempt(t, mailTask(MailConfig{Server: office.address}, pdp.Action{To: "alice"}), pdp.Failed, "set domain under [mail]")
	wantAttempt(t, newPlanner(t).Plan(pdp.Action{Kind: pdp.Mail, To: "a@site.test"}), pdp.Unsupported, "set server and from under [mail]")
}

func TestARetryGoesToThoseWhoRemain(t *testing.T) {
	office := newPostOffice(t, NoTLS)
	config := MailConfig{Server: office.address, Domain: "site.test"}
	task := mailTask(config, pdp.Action{To: "busy,nobody,alice"})
	wantAttempt(t, task, pdp.Retrying, "451")
	office.idle.Store(true)
	wantAttempt(t, task, pdp.Failed, "no such user")
	if got := office.recipients(); got != "alice@site.test busy@site.test" {
		t.Errorf("reached %s", got)
	}
	wantAttempt(t, mailTask(config, pdp.Action{To: "alice", Text: "spam"}), pdp.Failed, "554")
}

func TestTLSAndLogin(t *testing.T) {
	write := func(text string) string {
		path := filepath.Join(t.TempDir(), "file")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	authority, _ := mailAuthority()
	ca, right, wrong := write("\uFEFF"+strings.ReplaceAll(string(authority), "\n", "\r\n")), write("\uFEFFopen sesame\r\n"), write("barley")
	for _, c := range []struct {
		server, client MailTLS
		ca, password   string
		want           pdp.ActionStatus
		detail         string
	}{
		{StartTLS, StartTLS, ca, right, pdp.Done, ""},
		{ImplicitTLS, ImplicitTLS, ca, right, pdp.Done, ""},
		{StartTLS, "", "", right, pdp.Done, ""},
		{StartTLS, StartTLS, ca, wrong, pdp.Failed, "535"},
		{NoTLS, StartTLS, ca, right, pdp.Retrying, "does not support STARTTLS"},
		{StartTLS, StartTLS, "", right, pdp.Retrying, "certificate"},
		{ImplicitTLS, ImplicitTLS, "", right, pdp.Retrying, "certificate"},
	} {
		office := newPostOffice(t, c.server)
		config := MailConfig{Server: office.address, TLS: c.client, CAFile: c.ca, User: "heimdall", PasswordFile: c.password}
		wantAttempt(t, mailTask(config, pdp.Action{To: "a@site.test"}), c.want, c.detail)
		if arrived := len(office.received) > 0; arrived != (c.want == pdp.Done) {
			t.Errorf("%v: arrived is %t", c, arrived)
		} else if arrived {
			if got := <-office.received; got.user != "heimdall" || got.tls != (c.client != "") {
				t.Errorf("%v: got %v", c, got)
			}
		}
	}
}

func TestTheDefaultTLS(t *testing.T) {
	for want, servers := range map[MailTLS][]string{
		StartTLS: {"smtp.site.test:25", "192.0.2.7:587", "localhost.site.test:25"}, ImplicitTLS: {"smtp.site.test:465"}, NoTLS: {"localhost:25", "[::1]:25"},
	} {
		if slices.ContainsFunc(servers, func(s string) bool { return must(NewMailer(MailConfig{Server: s, From: "h@site.test"})).mode != want }) {
			t.Errorf("want %s for all of %s", want, servers)
		}
	}
}

func TestAHungMailServerIsLeftAndRetried(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	task := mailTask(MailConfig{Server: listener.Addr().String()}, pdp.Action{To: "a@site.test"})
	if want := "smtp://" + listener.Addr().String(); task.Destination != want {
		t.Errorf("the mail waits in the lane %q, want %q", task.Destination, want)
	}
	ctx, cancel := context.WithCancel(t.Context())
	var server sync.WaitGroup
	server.Go(func() {
		conn := must(listener.Accept())
		_, _ = io.WriteString(conn, "220 hello\r\n")
		_, _ = conn.Read(make([]byte, 1))
		cancel()
		_, _ = io.Copy(io.Discard, conn) // until the client hangs up
		_, _ = conn.Close(), listener.Close()
	})
	if status, detail := task.Attempt(ctx); status != pdp.Retrying || detail != "a@site.test: no answer in time" {
		t.Errorf("got %s (%s)", status, detail)
	}
	server.Wait()
	wantAttempt(t, task, pdp.Retrying, "connection refused")
}
