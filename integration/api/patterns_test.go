package api_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/policies"
	"github.com/heimdall-pdp/heimdall/xspl/check"
)

func shippedPatterns(*testing.T) []string {
	return patterns(check.Library(policies.Sources()).Patterns())
}

// patterns numbers the parameters, since arguments may be given by position.
func patterns(all []check.Pattern) (lines []string) {
	for _, pattern := range all {
		var required []string
		for i, p := range pattern.Parameters {
			head := pattern.Name + ": " + p.Name
			lines = append(lines, fmt.Sprintf("%s is parameter %d, a %s", head, i+1, p.Type))
			for _, choice := range p.Choices {
				lines = append(lines, fmt.Sprintf("%s may be %q", head, choice))
			}
			if p.Default == "" {
				required = append(required, p.Name)
			} else {
				lines = append(lines, head+" is by default "+strings.Join(strings.Fields(p.Default), " "))
			}
		}
		lines = append(lines, pattern.Name+" needs ("+strings.Join(required, ", ")+")")
	}
	return lines
}
