package slurm

import (
	"embed"
	"fmt"
	"strings"
	"text/template"

	"github.com/heimdall-pdp/heimdall/adapters"
)

//go:embed lua
var sources embed.FS

// Files returns what a site installs.
func (c *Config) Files() ([]adapters.File, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	scripts, err := template.New("").Funcs(template.FuncMap{"quote": luaString}).ParseFS(sources, "lua/*")
	if err != nil {
		return nil, err
	}
	files := []adapters.File{{Name: "job_submit.lua", Where: "beside slurm.conf, which needs JobSubmitPlugins=lua"}}
	if c.endLog != "" {
		files = append(files, adapters.File{Name: "jobcomp.lua", Where: "beside slurm.conf, which needs JobCompType=jobcomp/lua"})
	}
	for i := range files {
		var text strings.Builder
		err := scripts.ExecuteTemplate(&text, files[i].Name, struct {
			Socket, EndLog string
			Timeout        float64
			AdmitWhenDown  bool
		}{c.socket, c.endLog, c.timeout.Seconds(), c.whenDown == "admit"})
		if err != nil {
			return nil, err
		}
		files[i].Text = text.String()
	}
	return files, nil
}

// luaString quotes any bytes for Lua 5.1 and later.
func luaString(s string) string {
	quoted := []byte{'"'}
	for _, b := range []byte(s) {
		if b < ' ' || b > '~' || b == '"' || b == '\\' {
			quoted = fmt.Appendf(quoted, `\%03d`, b)
		} else {
			quoted = append(quoted, b)
		}
	}
	return string(append(quoted, '"'))
}
