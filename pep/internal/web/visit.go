package web

import (
	"context"
	"crypto/subtle"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
)

const (
	// maxForm holds a policy file of a megabyte, percent-encoded twice.
	maxForm = 8 << 20
	// patience ends a page's calls while there is still time to say so.
	patience = 50 * time.Second
)

// visit is one request. Templates call its exported methods.
type visit struct {
	ctx context.Context
	w   http.ResponseWriter
	r   *http.Request
	now time.Time
	// These are zero unless the visitor has signed in.
	who     caller.Principal
	session *session
}

// A handler that returns an error has written nothing.
type handler func(*visit) error

// open serves anyone.
func (s *site) open(serve handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), patience)
		defer cancel()
		v := &visit{ctx: ctx, w: w, r: r, now: s.Now()}
		r.Body = http.MaxBytesReader(w, r.Body, maxForm)
		if err := r.ParseForm(); errors.As(err, new(*http.MaxBytesError)) {
			v.fail(pdp.Errorf(pdp.ErrInvalid, "the form is larger than %d MiB", maxForm>>20))
		} else if errors.Is(err, pdp.ErrOverloaded) {
			v.fail(err)
		} else if err != nil {
			v.fail(pdp.Errorf(pdp.ErrInvalid, "the request cannot be read: %v", err))
		} else if err := serve(v); err != nil {
			v.fail(err)
		}
	})
}

var errStale = pdp.Errorf(pdp.ErrForbidden, "nothing was done, as the form was not from this session; try again")

// guard serves those who have signed in with at least a role.
func (s *site) guard(least caller.Role, serve handler) http.Handler {
	return s.open(func(v *visit) error {
		switch {
		case !s.recognize(v):
			return s.askToSignIn(v)
		case least == caller.Admin && !v.Admin():
			return desk.MayChange(v.who)
		case v.posts() && subtle.ConstantTimeCompare([]byte(v.r.PostForm.Get("csrf")), []byte(v.CSRF())) != 1:
			if v.postsDraft() { // its author may have signed in again, in another tab
				return s.showDraft(v, readDraft(v.r.PostForm), errStale)
			}
			return errStale
		default:
			return serve(v)
		}
	})
}

func (v *visit) posts() bool { return v.r.Method == http.MethodPost }

func (v *visit) postsDraft() bool { return v.posts() && v.r.URL.Path == "/edit" }

// Who is nil before sign-in.
func (v *visit) Who() *caller.Caller { return v.who.Caller }

func (v *visit) Admin() bool { return v.who.Caller != nil && desk.MayChange(v.who) == nil }

func (v *visit) CSRF() string { return v.session.csrf }

func (v *visit) Here() string { return v.r.URL.RequestURI() }

func (v *visit) Now() time.Time { return v.now }

// Sections are the links at the top of each page.
func (v *visit) Sections() []choice {
	section := func(label, link string, others ...string) choice {
		top, _, _ := strings.Cut(v.r.URL.Path[1:], "/")
		return choice{label, link, strings.HasPrefix(link+"/", "/"+top+"/") || slices.Contains(others, top)}
	}
	return []choice{
		section("Overview", "/"),
		section("Policies", "/policies", "policy", "edit", "change"),
		section("Patterns", "/patterns", "pattern"),
		section("Accounting", "/accounting/decisions", "decision"),
		section("Users", "/users", "user"),
	}
}

// Notice returns, once, what the last change came to.
func (v *visit) Notice() *string {
	if v.session == nil {
		return nil
	}
	return v.session.notice.Swap(nil)
}

// done leaves a notice for the page that it goes on to.
func (v *visit) done(notice, next string) error {
	v.session.notice.Store(&notice)
	return v.redirect(next)
}

func (v *visit) redirect(next string) error {
	// Not http.Redirect, which cleans the path: /./\host would become /\host.
	v.w.Header().Set("Location", local(next))
	v.w.WriteHeader(http.StatusSeeOther)
	return nil
}

// local returns an address if a browser would stay on this site for it, or else "/".
func local(address string) string {
	u, err := url.Parse(address)
	if err != nil || !strings.HasPrefix(address, "/") || strings.HasPrefix(address, "//") || strings.HasPrefix(u.Path, "//") || strings.Contains(u.Path, `\`) {
		return "/"
	}
	return u.String()
}

// number reads a field that may be empty.
func (v *visit) number(field string) (uint64, error) {
	text := v.r.Form.Get(field)
	if text == "" {
		return 0, nil
	}
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, pdp.Errorf(pdp.ErrInvalid, "%s must be a whole number, not %.40q", field, text)
	}
	return n, nil
}

// link returns a path with a query, less the fields that are empty.
func link(path string, query url.Values) string {
	kept := url.Values{}
	for field := range query {
		if value := query.Get(field); value != "" {
			kept.Set(field, value)
		}
	}
	return (&url.URL{Path: path, RawQuery: kept.Encode()}).String()
}

// part is something that a page can do without: it shows the error in its place.
type part[T any] struct {
	Value T
	Err   error
}

func partOf[T any](value T, err error) part[T] { return part[T]{value, err} }
