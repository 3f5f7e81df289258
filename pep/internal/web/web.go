// Package web is the Web View: the pages in which an administrator sees and edits
// the policies, makes new ones from patterns, and asks what was decided.
//
// Pages are rendered here, and work as plain forms. The script only fetches parts
// of them sooner. Names go in queries and never in paths, as they may hold anything.
package web

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
)

// PDP is the PDP as the pages need it.
type PDP interface {
	admin.PDP
	Status(context.Context) (pdp.Status, error)
	Explain(context.Context, pdp.ExplainQuery) (pdp.Explanation, error)
	Usage(context.Context, pdp.UsageQuery) (pdp.Usage, error)
}

// Config is what the Web View is made of.
type Config struct {
	PDP  PDP
	Gate *caller.Gate
	Desk *desk.Desk
	// FolderProblem says why the policies folder is not in force, or returns "".
	FolderProblem func() string
	AdapterHealth func() []supervisor.Health
	// Now is the clock, if it is not [time.Now].
	Now func() time.Time
	Log *slog.Logger
}

type site struct {
	Config
	sessions sessions
}

// New returns the handler of the pages.
func New(config Config) http.Handler {
	if config.Now == nil {
		config.Now = time.Now
	}
	s := &site{Config: config}
	mux := http.NewServeMux()
	for route, handler := range map[string]http.Handler{
		"GET /static/{name}": http.HandlerFunc(serveAsset),
		"GET /signin":        s.open(s.showSignIn),
		"POST /signin":       s.open(s.signIn),
		"POST /signout":      s.guard(caller.Viewer, s.signOut),

		"GET /{$}":      s.guard(caller.Viewer, s.showOverview),
		"POST /release": s.guard(caller.Admin, s.release),
		"GET /policies": s.guard(caller.Viewer, s.showPolicies),
		"GET /policy":   s.guard(caller.Viewer, s.showPolicy),
		"GET /change":   s.guard(caller.Admin, s.showChange),
		"POST /change":  s.guard(caller.Admin, s.change),

		"GET /edit":        s.guard(caller.Admin, s.showEditor),
		"POST /edit":       s.guard(caller.Admin, s.edit),
		"POST /edit/check": s.guard(caller.Admin, s.checkDraft),

		"GET /patterns": s.guard(caller.Viewer, s.showPatterns),
		"GET /pattern":  s.guard(caller.Viewer, s.showPattern),
		"POST /pattern": s.guard(caller.Viewer, s.usePattern),

		"GET /accounting":               http.RedirectHandler("/accounting/decisions", http.StatusSeeOther),
		"GET /accounting/{list}":        s.guard(caller.Viewer, s.showAccounting),
		"GET /accounting/{list}/export": s.guard(caller.Viewer, s.export),
		"GET /decision":                 s.guard(caller.Viewer, s.showDecision),
		"POST /retry":                   s.guard(caller.Admin, s.retry),

		"GET /users": s.guard(caller.Viewer, s.showUsers),
		"GET /user":  s.guard(caller.Viewer, s.showUser),

		"/": s.open(func(v *visit) error {
			s.recognize(v) // only for the navigation
			return pdp.Errorf(pdp.ErrNotFound, "there is no page %q", v.r.URL.Path)
		}),
	} {
		mux.Handle(route, handler)
	}
	return protect(mux)
}

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// protect refuses what other origins post. That covers sign-in, which has no CSRF token yet.
func protect(pages http.Handler) http.Handler {
	pages = http.NewCrossOriginProtection().Handler(pages)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		pages.ServeHTTP(w, r)
	})
}
