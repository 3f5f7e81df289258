package executor

import (
	"fmt"
	"net/mail"
	"regexp"
	"strings"
)

// maxAddressBytes is SMTP's limit on a path, less its angle brackets.
const maxAddressBytes = 254

// These take less than RFC 5322, under which /O=Grid/CN=Alice is a mailbox, and
// in which servers read %, ! and | as a route or a command.
var (
	mailboxSyntax = regexp.MustCompile(`^[\pL\pN_][\pL\pM\pN_+'-]*(\.[\pL\pM\pN_+'-]+)*$`)
	domainSyntax  = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN-]*(\.[\pL\pN][\pL\pM\pN-]*)*$`)
)

// parseRecipient reads "alice", "alice@example.org" or "Alice <alice@example.org>".
func parseRecipient(text, defaultDomain string) (*mail.Address, error) {
	to := &mail.Address{Address: text}
	if named, err := mail.ParseAddress(text); err == nil && strings.HasSuffix(text, ">") && oneLine(text) == text {
		to = named
	}
	mailbox, domain, complete := strings.Cut(to.Address, "@")
	if !complete {
		to.Address += "@" + defaultDomain
	}
	switch {
	case len(to.Address) > maxAddressBytes || !mailboxSyntax.MatchString(mailbox) || complete && !domainSyntax.MatchString(domain):
		if strings.Contains(text, "CN=") {
			return nil, fmt.Errorf("the recipient %.300q is a DN, not a mail address; a gridmap names its user by an account", text)
		}
		return nil, fmt.Errorf("the recipient %.300q is not one mail address or account name", text)
	case !complete && defaultDomain == "":
		return nil, fmt.Errorf("the recipient %q has no @; set domain under [mail] to complete it", text)
	}
	return to, nil
}
