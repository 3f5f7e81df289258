// Package policies is the pattern library: policies with parameters, which any
// policy file may extend. Each has its stories beside it, for heimdall test.
package policies

import (
	"embed"
	"io/fs"
)

//go:embed *.xspl
var files embed.FS

// Sources returns the text of each file, by the name that places give it.
func Sources() map[string]string {
	sources := map[string]string{}
	entries, _ := fs.ReadDir(files, ".") // embedded, so it cannot fail
	for _, entry := range entries {
		text, _ := files.ReadFile(entry.Name())
		sources["patterns/"+entry.Name()] = string(text)
	}
	return sources
}
