package web

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
)

type signInPage struct {
	*visit
	Next string
	// Draft is the editor's form, encoded, which the sign-in carries along.
	Draft string
	Err   error
	// Cleartext means that a token would cross the network as it is.
	Cleartext bool
	// Holder is whom the browser's certificate names.
	Holder part[caller.Principal]
}

func (s *site) renderSignIn(status int, page signInPage) error {
	page.Next = local(page.Next)
	_, err := s.identify(page.r, "-") // the gate says so before it looks at a token
	page.Cleartext = errors.Is(err, caller.ErrCleartext)
	if page.Holder = partOf(s.identify(page.r, "")); errors.Is(page.Holder.Err, caller.ErrAnonymous) {
		page.Holder.Err = nil
	}
	return page.render(status, "signin", page)
}

func (s *site) showSignIn(v *visit) error {
	return s.renderSignIn(http.StatusOK, signInPage{visit: v, Next: v.r.Form.Get("next")})
}

// askToSignIn keeps what was typed into the editor or a pattern's form.
func (s *site) askToSignIn(v *visit) error {
	page := signInPage{visit: v, Err: errors.New("your session has ended, and nothing was done")}
	switch {
	case !v.posts() && v.Here() == "/":
		return v.redirect("/signin")
	case !v.posts():
		return v.redirect(link("/signin", url.Values{"next": {v.Here()}}))
	case v.r.URL.Path == "/signout":
		return v.redirect("/signin")
	case v.postsDraft():
		page.Draft = v.r.PostForm.Encode()
	case v.r.URL.Path == "/pattern":
		page.Next = patternLink(v.r.PostForm)
	}
	return s.renderSignIn(http.StatusUnauthorized, page)
}

func (s *site) signIn(v *visit) error {
	form := v.r.PostForm
	page := signInPage{visit: v, Next: form.Get("next"), Draft: form.Get("draft")}
	token := strings.Trim(form.Get("token"), " \t\r\n\u00a0\ufeff")
	who, err := s.identify(v.r, token)
	if err != nil {
		s.Log.Info("sign-in refused", "address", v.r.RemoteAddr, "error", err)
		status := http.StatusUnauthorized
		switch page.Err = err; {
		case errors.Is(err, caller.ErrWrongToken):
			page.Err = errors.New("that token is not known here, or has been revoked")
		case errors.Is(err, caller.ErrAnonymous):
			page.Err = errors.New("a token is needed")
		case errors.Is(err, caller.ErrTooEarly):
			status = http.StatusServiceUnavailable
		case errors.Is(err, pdp.ErrForbidden), errors.Is(err, caller.ErrNoRole):
			status = http.StatusForbidden
		}
		return s.renderSignIn(status, page)
	}
	session := &session{name: who.Name, token: token}
	if page.Draft != "" {
		if desk.MayChange(who) != nil {
			page.Err = errors.New("only an admin can go on with the draft")
			return s.renderSignIn(http.StatusForbidden, page)
		}
		fields, _ := url.ParseQuery(page.Draft) // what can be read is worth having
		session.draft, page.Next = new(readDraft(fields)), "/edit?resume"
	}
	if old := s.sessions.find(v.r, v.now); old != nil {
		s.sessions.end(old)
	}
	v.setCookie(s.sessions.add(session, v.now))
	s.Log.Info("signed in", "caller", who.Name, "role", who.Role, "address", v.r.RemoteAddr)
	return v.redirect(page.Next)
}

func (s *site) signOut(v *visit) error {
	s.sessions.end(v.session)
	v.setCookie("")
	return v.redirect("/signin")
}
