package web

import (
	"crypto/rand"
	"crypto/sha256"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
)

const (
	sessionLife = 12 * time.Hour
	// maxSessions is for each caller, so that none can push out another's.
	maxSessions = 64
)

// session is a sign-in. It grants nothing itself: the gate is asked again with each
// request, so it ends with its token or its certificate.
type session struct {
	key  sessionKey
	name string
	// token is empty after a sign-in by certificate.
	token   string
	csrf    string
	expires time.Time

	notice atomic.Pointer[string]
	// draft was posted to the editor just before the sign-in.
	draft *draft
}

// sessionKey is a cookie's digest, so that a look-up's time tells nothing of it.
type sessionKey [sha256.Size]byte

type sessions struct {
	mu   sync.Mutex
	open map[sessionKey]*session
}

// add returns the session's cookie.
func (ss *sessions) add(s *session, now time.Time) string {
	cookie := rand.Text()
	s.key, s.csrf, s.expires = sha256.Sum256([]byte(cookie)), rand.Text(), now.Add(sessionLife)
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if ss.open == nil {
		ss.open = map[sessionKey]*session{}
	}
	maps.DeleteFunc(ss.open, func(_ sessionKey, other *session) bool { return !now.Before(other.expires) })
	var oldest *session
	count := 0
	for _, other := range ss.open {
		if other.name == s.name {
			if count++; oldest == nil || other.expires.Before(oldest.expires) {
				oldest = other
			}
		}
	}
	if count >= maxSessions {
		delete(ss.open, oldest.key)
	}
	ss.open[s.key] = s
	return cookie
}

func (ss *sessions) find(r *http.Request, now time.Time) *session {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	for _, cookie := range r.CookiesNamed(cookieName(r)) {
		if s := ss.open[sha256.Sum256([]byte(cookie.Value))]; s != nil && now.Before(s.expires) {
			return s
		}
	}
	return nil
}

func (ss *sessions) end(s *session) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	delete(ss.open, s.key)
}

// cookieName has the port, since browsers share cookies among the servers of a host.
func cookieName(r *http.Request) string { return "heimdall" + (&url.URL{Host: r.Host}).Port() }

// setCookie with no value removes the cookie.
func (v *visit) setCookie(value string) {
	cookie := &http.Cookie{
		Name: cookieName(v.r), Value: value, Path: "/", MaxAge: int(sessionLife.Seconds()), HttpOnly: true, SameSite: http.SameSiteLaxMode,
		// Behind a proxy that ends TLS, only the browser's origin tells.
		Secure: v.r.TLS != nil || strings.HasPrefix(v.r.Header.Get("Origin"), "https://"),
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(v.w, cookie)
}

// recognize gives the visit its session and its caller, if it has them.
func (s *site) recognize(v *visit) bool {
	session := s.sessions.find(v.r, v.now)
	if session == nil {
		return false
	}
	who, err := s.identify(v.r, session.token)
	if err != nil || who.Name != session.name {
		s.sessions.end(session)
		return false
	}
	v.who, v.session = who, session
	return true
}

// identify returns the person whom a token names, or else the request's certificate.
func (s *site) identify(r *http.Request, token string) (caller.Principal, error) {
	bearing := r.WithContext(r.Context())
	if bearing.Header = (http.Header{}); token != "" {
		bearing.Header.Set("Authorization", "Bearer "+token)
	}
	who, err := s.Gate.Identify(bearing)
	if err == nil {
		err = desk.MayRead(who)
	}
	if err != nil {
		return caller.Principal{}, err
	}
	return who, nil
}
