package pep

import (
	"iter"

	"github.com/heimdall-pdp/heimdall/pep/internal/executor"
)

// Mail says how to send mail. It needs Server and From.
type Mail struct {
	// Server is an SMTP server's HOST:PORT.
	Server string
	// From is the sender's address, with or without a name.
	From string
	// Domain completes a recipient that has no @.
	Domain string
	// TLS defaults to ImplicitTLS at port 465, to NoTLS on loopback, and else to StartTLS.
	TLS MailTLS
	// CAFile holds, in PEM, the authorities that vouch for the server in place of the system's.
	CAFile string
	// User logs in with the password in PasswordFile, under TLS or on loopback only.
	User, PasswordFile string
}

// MailTLS is how the connection to the mail server is protected.
type MailTLS = executor.MailTLS

// The kinds of protection.
const (
	// StartTLS sends nothing to a server that does not offer STARTTLS.
	StartTLS = executor.StartTLS
	// ImplicitTLS speaks TLS from the first byte.
	ImplicitTLS = executor.ImplicitTLS
	// NoTLS sends in the clear.
	NoTLS = executor.NoTLS
)

// CheckMail yields each setting that [Run] would refuse, by its key under
// [mail], with an error that continues the key's sentence. It reads the files.
func CheckMail(m Mail) iter.Seq2[string, error] { return executor.CheckMail(executor.MailConfig(m)) }

func (m *Mail) open() (*executor.Mailer, error) {
	if m == nil {
		return nil, nil
	}
	return executor.NewMailer(executor.MailConfig(*m))
}
