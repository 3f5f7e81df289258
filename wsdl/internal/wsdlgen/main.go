// Command wsdlgen writes Go types and clients for the WSDL and schema files in
// the current directory: a file NAME_gen.go for each, and namespaces_gen.go.
//
// It reads document/literal WSDL 1.1 and the part of XML Schema that those
// files use. Anything else is an error, never silently left out.
package main

import (
	"fmt"
	"os"
	"path/filepath"
)

const suffix = "_gen.go"

func main() {
	if err := run("."); err != nil {
		fmt.Fprintln(os.Stderr, "wsdlgen:", err)
		os.Exit(1)
	}
}

func run(dir string) error {
	output, err := generate(os.DirFS(dir))
	if err != nil {
		return err
	}
	old, err := filepath.Glob(filepath.Join(dir, "*"+suffix))
	if err != nil {
		return err
	}
	for _, path := range old {
		if _, kept := output[filepath.Base(path)]; !kept {
			if err := os.Remove(path); err != nil {
				return err
			}
		}
	}
	for name, source := range output {
		if err := os.WriteFile(filepath.Join(dir, name), source, 0o644); err != nil {
			return err
		}
	}
	return nil
}
