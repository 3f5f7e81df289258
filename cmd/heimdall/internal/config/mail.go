package config

import (
	"github.com/BurntSushi/toml"

	"github.com/heimdall-pdp/heimdall/pep"
)

// readMail returns nil for a file without mail settings.
func readMail(top *table) *pep.Mail {
	const section = "mail"
	values, _ := get[map[string]toml.Primitive](top, section, "written [mail], once")
	if len(values) == 0 {
		if kind := top.document.meta.Type(section); kind != "" && kind != "Hash" && !top.faulty {
			top.fault(section, "mail must be written [mail], once")
		}
		return nil
	}
	t := &table{document: top.document, section: section, single: true, values: values}
	t.require("server", "from")
	var m pep.Mail
	m.Server, _ = t.text("server")
	m.From, _ = t.text("from")
	m.Domain, _ = t.text("domain")
	mode, _ := get[string](t, "tls", `"starttls", "implicit" or "none", in quotes`)
	m.TLS = pep.MailTLS(mode)
	m.CAFile, _ = t.path("ca_file")
	m.User, _ = t.text("user")
	m.PasswordFile, _ = t.path("password_file")
	if t.finish(); !t.faulty { // or else one mistake would be reported twice
		for key, err := range pep.CheckMail(m) {
			t.check(key, err)
		}
	}
	return &m
}
