package executor

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"iter"
	"net"
	netmail "net/mail"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/charset"
)

// MailTLS is how the connection to the mail server is protected.
type MailTLS string

// The kinds of protection.
const (
	StartTLS    MailTLS = "starttls"
	ImplicitTLS MailTLS = "implicit"
	NoTLS       MailTLS = "none"
)

// MailConfig is pep.Mail, which describes it.
type MailConfig struct {
	Server, From, Domain string
	TLS                  MailTLS
	CAFile               string
	User, PasswordFile   string
}

// Mailer hands mail to one SMTP server.
type Mailer struct {
	server         string
	from           *netmail.Address
	domain         string
	mode           MailTLS
	tls            *tls.Config
	user, password string
}

// NewMailer reads the files that config names. It calls nobody.
func NewMailer(config MailConfig) (*Mailer, error) {
	m := &Mailer{}
	for key, err := range m.configure(config) {
		return nil, fmt.Errorf("mail: %s %w", key, err)
	}
	return m, nil
}

// CheckMail yields each setting that [NewMailer] would refuse, by its key in
// the configuration file, with an error that continues the key's sentence.
func CheckMail(config MailConfig) iter.Seq2[string, error] { return new(Mailer).configure(config) }

func (m *Mailer) configure(c MailConfig) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		if err := m.setServer(c.Server, c.TLS); err != nil {
			yield("server", err) // the other settings depend on it
			return
		}
		for _, setting := range []struct {
			key string
			err error
		}{
			{"from", m.setFrom(c.From)}, {"domain", m.setDomain(c.Domain)}, {"tls", m.checkMode()}, {"ca_file", m.setAuthorities(c.CAFile)},
			{"user", m.setUser(c.User, c.PasswordFile)}, {"password_file", m.setPassword(c.PasswordFile)},
		} {
			if setting.err != nil && !yield(setting.key, setting.err) {
				return
			}
		}
	}
}

func (m *Mailer) setServer(server string, mode MailTLS) error {
	host, port, _ := net.SplitHostPort(server)
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 || host == "" || strings.ContainsAny(host, "/@ ") {
		return errors.New("must be HOST:PORT, such as smtp.example.org:587") // its text may hold a password
	}
	m.server, m.tls = server, &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}
	usual := StartTLS
	switch {
	case port == "465":
		usual = ImplicitTLS
	case m.onLoopback():
		usual = NoTLS
	}
	m.mode = cmp.Or(mode, usual)
	return nil
}

func (m *Mailer) onLoopback() bool {
	address, _ := netip.ParseAddr(m.tls.ServerName)
	return address.IsLoopback() || strings.EqualFold(m.tls.ServerName, "localhost")
}

func (m *Mailer) setFrom(from string) (err error) {
	if m.from, err = netmail.ParseAddress(from); err != nil {
		return fmt.Errorf("must be one address, such as heimdall@example.org or Heimdall <heimdall@example.org>, not %q", from)
	}
	return nil
}

func (m *Mailer) setDomain(domain string) error {
	if m.domain = strings.TrimPrefix(domain, "@"); domain != "" && !domainSyntax.MatchString(m.domain) {
		return fmt.Errorf("must be a domain, such as example.org, not %q", domain)
	}
	return nil
}

func (m *Mailer) checkMode() error {
	if m.mode != StartTLS && m.mode != ImplicitTLS && m.mode != NoTLS {
		return fmt.Errorf("must be %s, %s or %s, not %q", StartTLS, ImplicitTLS, NoTLS, m.mode)
	}
	return nil
}

func (m *Mailer) setAuthorities(path string) error {
	if path == "" {
		return nil
	}
	if m.mode == NoTLS {
		return fmt.Errorf("is of no use without TLS; set tls to %q or %q", StartTLS, ImplicitTLS)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("cannot be read: %w", err)
	}
	if m.tls.RootCAs = x509.NewCertPool(); !m.tls.RootCAs.AppendCertsFromPEM(charset.ToUTF8(text)) {
		return fmt.Errorf("must hold certificates in PEM, and %s has none", path)
	}
	return nil
}

func (m *Mailer) setUser(user, passwordFile string) error {
	switch m.user = user; {
	case user != "" && passwordFile == "":
		return errors.New("needs password_file")
	case user != "" && m.mode == NoTLS && !m.onLoopback():
		return errors.New("needs TLS: anyone on the way to the server could read the password")
	}
	return nil
}

func (m *Mailer) setPassword(path string) (err error) {
	if path == "" {
		return nil
	}
	if m.user == "" {
		return errors.New("needs user")
	}
	if m.password, err = caller.ReadPassword(path); err != nil {
		return fmt.Errorf("cannot be used: %w", err)
	}
	return nil
}
