package integration_test

import (
	"fmt"
	"io"
	"mime/quotedprintable"
	"net"
	"net/mail"
	"strings"
	"testing"
	"time"

	"github.com/emersion/go-smtp"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// inbox is an SMTP session that takes every mail.
type inbox chan *mail.Message

func (inbox) Reset()                               {}
func (inbox) Logout() error                        { return nil }
func (inbox) Mail(string, *smtp.MailOptions) error { return nil }
func (inbox) Rcpt(string, *smtp.RcptOptions) error { return nil }

func (in inbox) Data(r io.Reader) error {
	text, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	message, err := mail.ReadMessage(strings.NewReader(string(text)))
	if err == nil {
		in <- message
	}
	return err
}

func TestAWarningMailThenGraceThenAnInfractionMail(t *testing.T) {
	received := make(inbox, 10)
	listener := rig.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	office := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return received, nil }))
	go func() { _ = office.Serve(listener) }()
	defer func() { _ = office.Close() }()

	s := rig.NewServer(t, watch(notStarted, "0.1 SECOND",
		`mail(ce.user, "Too late."); REEVAL_GRACE: 1 SECOND; REEVAL_WARNING: mail(ce.user, "Please stop " + ce.job + ".")`))
	s.Set(fmt.Sprintf(`mail = {server = %q, from = "heimdall@site.test", domain = "site.test"}`, listener.Addr()))
	s.Start()
	s.Send(submit("j1"), "ALLOW")
	s.Send(fact("Job_Started", "j1"), "NOT_APPLY")

	var dates []time.Time
	for i, want := range []struct{ kind, text string }{{"warning", "Please stop j1."}, {"infraction", "Too late."}} {
		s.Expect(fmt.Sprintf(`kind=mail status=done job=j1 .*detail="alice@site.test: accepted.* id=%d attempt=1`, i+1))
		got := <-received
		body := string(rig.Must(io.ReadAll(quotedprintable.NewReader(got.Body)))(t))
		if got.Header.Get("To") != "<alice@site.test>" || got.Header.Get("Subject") != "Heimdall "+want.kind+": Watch, job j1" ||
			!strings.HasPrefix(body, want.text+"\r\n\r\nJob:    j1\r\nUser:   alice\r\nReason: Watch (") {
			t.Errorf("want the %s, got %v\n%s", want.kind, got.Header, body)
		}
		dates = append(dates, rig.Must(got.Header.Date())(t))
	}
	if grace := dates[1].Sub(dates[0]); grace < time.Second {
		t.Errorf("the grace lasted %s", grace)
	}

	s.Send(`{"action":"Submit_Job","user":"alice,eve@else.test","job":"j2"}`, "ALLOW")
	s.Send(fact("Job_Started", "j2"), "NOT_APPLY")
	s.Expect(`job=j2 .*is not one address`)
	s.Send(`{"action":"Submit_Job","user":"alice\r\nBcc: eve@else.test","job":"j3"}`, "ALLOW")
	s.Send(fact("Job_Started", "j3"), "NOT_APPLY")
	s.Expect(`kind=mail status=failed job=j3 .*is not one mail address`)
	if len(received) > 0 {
		t.Errorf("a further mail came: %v", (<-received).Header)
	}
}
