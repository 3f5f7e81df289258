package soap

import (
	"crypto/rand"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"slices"
	"time"

	"github.com/beevik/etree"
)

const (
	passwordText   = wssBase + "username-token-profile-1.0#PasswordText"
	passwordDigest = wssBase + "username-token-profile-1.0#PasswordDigest"
)

// UsernameToken is a name with its password. It protects nothing in the
// message, so it needs a connection that does.
type UsernameToken struct {
	Username, Password string
	// Digest sends a hash that is good for one message, in place of the password.
	Digest bool
}

// SetUsernameToken gives the message a Security header with the token, in
// place of any other.
func (e *Envelope) SetUsernameToken(token UsernameToken, now time.Time) {
	el := wsse.Add(e.resetSecurity(), "UsernameToken")
	wsse.Add(el, "Username").SetText(token.Username)
	password := wsse.Add(el, "Password")
	created := formatTime(now)
	if token.Digest {
		nonce := []byte(rand.Text())
		password.CreateAttr("Type", passwordDigest)
		password.SetText(base64.StdEncoding.EncodeToString(hashPassword(nonce, created, token.Password)))
		wsse.Add(el, "Nonce").SetText(base64.StdEncoding.EncodeToString(nonce))
	} else {
		password.CreateAttr("Type", passwordText)
		password.SetText(token.Password)
	}
	wsu.Add(el, "Created").SetText(created)
}

// hashPassword uses SHA-1 whatever the options say: the profile knows no other
// hash, and collisions are of no use against it.
func hashPassword(nonce []byte, created, password string) []byte {
	sum := sha1.Sum(slices.Concat(nonce, []byte(created), []byte(password)))
	return sum[:]
}

func (v *Verifier) checkUsername(token *etree.Element, now time.Time) (c claim, err error) {
	if v.options.Password == nil {
		return c, refuse(CodeUnsupportedSecurityToken, token, "passwords are not taken here; sign the message")
	}
	if c.proof.Username, err = childText(token, wsse.Name("Username")); err != nil {
		return c, err
	}
	password, err := needChild(token, wsse.Name("Password"))
	if err != nil {
		return c, err
	}
	created, err := Child(token, wsu.Name("Created"))
	if err != nil {
		return c, err
	}
	if created != nil {
		if c.deadline, err = checkFresh(token, now, v.options.Skew); err != nil {
			return c, err
		}
	}

	secret, known := v.options.Password(c.proof.Username)
	var got, want []byte
	switch kind := plainAttr(password, "Type"); kind {
	case "", passwordText:
		text, err := Text(password)
		if err != nil {
			return c, err
		}
		got, want = []byte(text), []byte(secret)
	case passwordDigest:
		nonce, err := childBinary(token, wsse.Name("Nonce"))
		if err != nil {
			return c, err
		}
		if created == nil {
			return c, refuse(CodeInvalidSecurity, token, "Created is missing")
		}
		if got, err = decodeBinary(password); err != nil {
			return c, err
		}
		want, c.mark = hashPassword(nonce, created.Text(), secret), got
	default:
		return c, refuse(CodeUnsupportedSecurityToken, password, "the Type %q is not supported; use PasswordText or PasswordDigest", kind)
	}
	// Hashing first keeps the password's length out of the time taken.
	gotSum, wantSum := sha256.Sum256(got), sha256.Sum256(want)
	if subtle.ConstantTimeCompare(gotSum[:], wantSum[:]) != 1 || !known || c.proof.Username == "" {
		return c, refuse(CodeFailedAuthentication, token, "the name or the password is wrong")
	}
	return c, nil
}
