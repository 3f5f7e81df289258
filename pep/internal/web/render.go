package web

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"sync"

	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
)

//go:embed templates static
var files embed.FS

// pages are by name, each with the layout and the parts that all share. They are
// parsed when first shown, as every command of the binary would pay otherwise.
var pages = sync.OnceValue(func() map[string]*template.Template {
	shared := template.Must(template.New("").Funcs(functions).ParseFS(files, "templates/shared/*.html"))
	names, _ := fs.Glob(files, "templates/*.html") // the pattern is valid
	all := map[string]*template.Template{}
	for _, name := range names {
		all[strings.TrimSuffix(path.Base(name), ".html")] = template.Must(template.Must(shared.Clone()).ParseFS(files, name))
	}
	return all
})

// view is a page's data, which embeds its visit.
type view interface{ Here() string }

func (v *visit) render(status int, page string, data view) error {
	return v.renderPart(status, page, "layout", data)
}

func (v *visit) renderPart(status int, page, part string, data view) error {
	var text bytes.Buffer
	if err := pages()[page].ExecuteTemplate(&text, part, data); err != nil {
		return fmt.Errorf("render the page: %w", err)
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = v.w.Write(bytes.ToValidUTF8(text.Bytes(), []byte("\uFFFD"))) // the visitor may have left
	return nil
}

type errorPage struct {
	*visit
	Title string
	Err   error
}

func (v *visit) fail(cause error) {
	status := desk.Status(cause)
	if v.render(status, "error", errorPage{v, http.StatusText(status), cause}) != nil {
		http.Error(v.w, cause.Error(), status)
	}
}
