package executor

import (
	"fmt"
	"net/mail"
	"regexp"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// maxAddressBytes is SMTP's limit on a path, less its angle brackets.
const maxAddressBytes = 254

// These take less than RFC 5322, under which /O=Grid/CN=Alice is a mailbox, and
// in which servers read %, ! and | as a route or a command.
var (
	mailboxSyntax = regexp.MustCompile(`^[\pL\pN_][\pL\pM\pN_+'-]*(\.[\pL\pM\pN_+'-]+)*$`)
	domainSyntax  = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN-]*(\.[\pL\pN][\pL\pM\pN-]*)*$`)
)

// splitRecipients cuts a list at its commas, but not at one that came in with a
// text of the event: the user "alice,bob" is one recipient, and no address.
func splitRecipients(to string, event xspl.Event) []string {
	foreign := make([]bool, len(to))
	var mark func(xspl.Value)
	mark = func(value xspl.Value) {
		if value.Kind() == xspl.KindList {
			for element := range value.Elements() {
				mark(element)
			}
		}
		text := value.Text()
		if !strings.Contains(text, ",") || strings.Trim(text, ", ") == "" {
			return
		}
		for end := 0; ; {
			i := strings.Index(to[end:], text)
			if i < 0 {
				return
			}
			end += i + len(text)
			for j := end - len(text); j < end; j++ {
				foreign[j] = true
			}
		}
	}
	for _, value := range event.All() {
		mark(value)
	}
	var names []string
	start := 0
	for i := range len(to) + 1 {
		if i == len(to) || to[i] == ',' && !foreign[i] {
			names = append(names, strings.Trim(to[start:i], " "))
			start = i + 1
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
}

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
