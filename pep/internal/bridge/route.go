package bridge

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
)

// route is a path. Its handlers are for each method and for GET ?wsdl; any may be nil.
type route struct{ get, post, put, delete, wsdl http.HandlerFunc }

func (r route) methods() map[string]http.HandlerFunc {
	all := map[string]http.HandlerFunc{
		http.MethodGet: r.get, http.MethodHead: r.get, http.MethodPost: r.post, http.MethodPut: r.put, http.MethodDelete: r.delete,
	}
	maps.DeleteFunc(all, func(_ string, serve http.HandlerFunc) bool { return serve == nil })
	return all
}

// template is a path with one {parameter}. That may have slashes, escaped or
// not, as a policy file may be in a folder and proxies unescape them.
type template struct {
	before, parameter, after string
	endpoint
}

type endpoint struct {
	methods map[string]http.HandlerFunc
	wsdl    http.HandlerFunc
}

// router finds a path's endpoint. Unlike [http.ServeMux] it leaves errors to be
// answered in JSON, and never redirects a POST.
type router struct {
	exact     map[string]endpoint
	templates []template
}

func newRouter(tables ...map[string]route) router {
	all := router{exact: map[string]endpoint{}}
	for _, routes := range tables {
		for path, r := range routes {
			e := endpoint{r.methods(), r.wsdl}
			before, rest, isTemplate := strings.Cut(path, "{")
			if parameter, after, _ := strings.Cut(rest, "}"); isTemplate {
				all.templates = append(all.templates, template{before, parameter, after, e})
			} else {
				all.exact[path] = e
			}
		}
	}
	slices.SortFunc(all.templates, func(a, b template) int { return len(b.after) - len(a.after) })
	return all
}

func (all router) find(r *http.Request) (endpoint, bool) {
	if e, known := all.exact[r.URL.Path]; known {
		return e, true
	}
	for _, t := range all.templates {
		rest, begins := strings.CutPrefix(r.URL.Path, t.before)
		if value, ends := strings.CutSuffix(rest, t.after); begins && ends && value != "" {
			r.SetPathValue(t.parameter, value)
			return t.endpoint, true
		}
	}
	return endpoint{}, false
}

// crossOrigin matters because a browser shows its client certificate, and has
// its trusted address, whichever site it sends a request for.
var crossOrigin = http.NewCrossOriginProtection()

func (b *Bridge) dispatch(w http.ResponseWriter, r *http.Request) {
	e, known := b.routes.find(r)
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead
	switch serve := e.methods[r.Method]; {
	case !known && b.config.Pages != nil && !reserved(r.URL.Path):
		b.config.Pages.ServeHTTP(w, r)
	case !known:
		writeError(w, http.StatusNotFound, fmt.Sprintf("there is no route %q", r.URL.Path))
	case crossOrigin.Check(r) != nil:
		writeError(w, http.StatusForbidden, "a page of another site may not send this request")
	case serve != nil:
		serve(w, r)
	case e.wsdl != nil && reads && strings.EqualFold(strings.TrimSuffix(r.URL.RawQuery, "="), "wsdl"):
		e.wsdl(w, r)
	default:
		allowed := strings.Join(slices.Sorted(maps.Keys(e.methods)), ", ")
		w.Header().Set("Allow", allowed)
		writeError(w, http.StatusMethodNotAllowed, fmt.Sprintf("%s takes %s, not %s", r.URL.Path, allowed, r.Method))
	}
}

// reserved reports whether a path is for programs, which want an error and no page.
func reserved(path string) bool {
	top, _, _ := strings.Cut(strings.TrimLeft(path, "/"), "/")
	return slices.Contains([]string{"v1", "wsrf", "access", ".well-known", "xacml", "healthz", "readyz", "metrics"}, top)
}
