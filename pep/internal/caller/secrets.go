package caller

import (
	"fmt"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/heimdall-pdp/heimdall/pep/internal/charset"
)

func readToken(path string) (string, error) {
	secret, err := readSecret("token", path)
	if strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("the token file %s must hold one word of printable ASCII", path)
	}
	return secret, err
}

// ReadPassword reads a file that holds a password.
func ReadPassword(path string) (string, error) {
	secret, err := readSecret("password", path)
	if !utf8.ValidString(secret) || strings.ContainsFunc(secret, unicode.IsControl) {
		return "", fmt.Errorf("the password file %s must hold one line of UTF-8", path)
	}
	return secret, err
}

func readSecret(kind, path string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("read the %s: %w", kind, err)
	}
	secret := strings.TrimSpace(string(charset.ToUTF8(text)))
	if secret == "" {
		return "", fmt.Errorf("the %s file %s is empty", kind, path)
	}
	return secret, nil
}
