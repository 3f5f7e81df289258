package gsi

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// signingPolicy is the names that an authority may certify.
type signingPolicy struct {
	file     string // without its directory, as callers see it in errors
	patterns []*regexp.Regexp
}

func (p *signingPolicy) allows(subject string) bool {
	subject = foldCase(subject)
	return slices.ContainsFunc(p.patterns, func(pattern *regexp.Regexp) bool { return pattern.MatchString(subject) })
}

func (d *directory) policyOf(authority, file string) *signingPolicy {
	if d.policies[authority] == nil {
		d.policies[authority] = &signingPolicy{file: filepath.Base(file)}
	}
	return d.policies[authority]
}

// policyWord matches a comment, a quoted value, which may span lines, or a word.
// A quote closes only before a blank, since names hold apostrophes.
var policyWord = regexp.MustCompile(`(?s)#[^\n]*|'.*?'(?:\s|$)|".*?"(?:\s|$)|\S+`)

func (d *directory) addPolicies(file string) error {
	data, err := readText(file)
	if err != nil {
		return err
	}
	text := string(data)
	words := slices.DeleteFunc(policyWord.FindAllStringIndex(text, -1), func(span []int) bool { return text[span[0]] == '#' })
	if len(words) == 0 {
		return fmt.Errorf("%s: the signing policy is empty", file)
	}
	reader := policyReader{directory: d, file: file}
	for spans := range slices.Chunk(words, 3) {
		var entry []string
		for _, span := range spans {
			entry = append(entry, strings.TrimSpace(text[span[0]:span[1]]))
		}
		if err := reader.read(entry); err != nil {
			return fmt.Errorf("%s:%d: %w", file, 1+strings.Count(text[:spans[0][0]], "\n"), err)
		}
	}
	return nil
}

// policyReader follows entries of three words: a keyword, who defines it, and a value.
type policyReader struct {
	*directory
	file    string
	policy  *signingPolicy
	maySign bool
}

func (r *policyReader) read(entry []string) error {
	if len(entry) < 3 {
		return fmt.Errorf("%q needs two words after it", entry[0])
	}
	value := entry[2]
	if quote := value[0]; quote == '\'' || quote == '"' {
		if len(value) < 2 || value[len(value)-1] != quote {
			return errors.New("a quote is not closed")
		}
		value = value[1 : len(value)-1]
	}
	switch keyword := foldCase(entry[0]); {
	case keyword == "access_id_ca":
		name, ok := parseName(value)
		if !ok {
			return fmt.Errorf("%q is not a distinguished name", value)
		}
		r.policy, r.maySign = r.policyOf(name.String(), r.file), false
	case keyword != "pos_rights" && keyword != "cond_subjects":
		return fmt.Errorf("%q is not access_id_CA, pos_rights or cond_subjects", entry[0])
	case r.policy == nil:
		return fmt.Errorf("%s comes before any access_id_CA", keyword)
	case keyword == "pos_rights":
		r.maySign = r.maySign || foldCase(value) == "ca:sign"
	case r.maySign:
		return r.policy.addPatterns(value)
	}
	return nil
}

var wildcards = strings.NewReplacer(`\\`, `\\`, `\*`, `.*`, `\?`, `.`)

// addPatterns takes one pattern, or several in double quotes.
func (p *signingPolicy) addPatterns(list string) error {
	parts := strings.Split(list, `"`)
	if len(parts)%2 == 0 {
		return errors.New("a double quote is not closed")
	}
	for _, part := range parts {
		if part = strings.TrimSpace(part); part == "" {
			continue
		}
		pattern, err := regexp.Compile("^" + wildcards.Replace(regexp.QuoteMeta(foldCase(Normalize(part)))) + "$")
		if err != nil {
			return fmt.Errorf("the pattern %q: %w", part, err)
		}
		p.patterns = append(p.patterns, pattern)
	}
	return nil
}
