package web

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"path"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/pep/chart"
)

type asset struct {
	text   []byte
	digest string
}

// assets are by name. The style sheets are joined into one.
var assets = sync.OnceValue(func() map[string]asset {
	texts := map[string][]byte{"web.css": []byte(chart.CSS)}
	entries, _ := files.ReadDir("static") // it is embedded
	for _, entry := range entries {
		name := entry.Name()
		text, _ := files.ReadFile("static/" + name)
		if path.Ext(name) == ".css" {
			name = "web.css"
		}
		texts[name] = append(texts[name], text...)
	}
	all := map[string]asset{}
	for name, text := range texts {
		digest := sha256.Sum256(text)
		all[name] = asset{text, hex.EncodeToString(digest[:6])}
	}
	return all
})

// assetLink changes with the asset, which browsers may therefore keep.
func assetLink(name string) string { return "/static/" + name + "?" + assets()[name].digest }

func serveAsset(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	a, known := assets()[name]
	if !known {
		http.NotFound(w, r)
		return
	}
	if r.URL.RawQuery == a.digest {
		w.Header().Set("Cache-Control", "max-age=31536000, immutable")
	}
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(a.text))
}
