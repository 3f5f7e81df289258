package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/pep"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// loadPolicies checks files and folders together, and prints what it finds.
func loadPolicies(paths []string, diagnosticsTo io.Writer) (*policy.Program, error) {
	var files []pdp.File
	for _, path := range paths {
		found, err := readPolicies(path)
		if err != nil {
			return nil, err
		}
		for _, file := range found {
			// A file that is named and is in a named folder too would clash with itself.
			if !slices.ContainsFunc(files, func(f pdp.File) bool { return filepath.Clean(f.Name) == filepath.Clean(file.Name) }) {
				files = append(files, file)
			}
		}
	}
	program, diagnostics := repository.Check(files)
	if len(diagnostics) > 0 {
		if _, err := fmt.Fprintln(diagnosticsTo, diagnostics); err != nil {
			return nil, err
		}
	}
	if program == nil {
		return nil, errReported
	}
	return program, nil
}

func readPolicies(path string) ([]pdp.File, error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		text, err := trace.ReadSmallFile(path)
		return []pdp.File{{Name: path, Text: string(text)}}, err
	}
	files, err := pep.ReadPolicies(path)
	if err == nil && len(files) == 0 {
		err = fmt.Errorf("the folder %s has no *.xspl files", path)
	}
	for i := range files {
		files[i].Name = filepath.Join(path, files[i].Name)
	}
	return files, err
}
