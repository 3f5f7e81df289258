package format

import (
	"reflect"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
)

// same reports whether text has this tree, and these tokens and comments in
// their order. Separators and letter case are for the tree to judge.
func same(tree *syntax.File, lexemes []syntax.Lexeme, text string) bool {
	after, faults := syntax.Parse(text)
	return len(faults) == 0 && slices.Equal(essence(lexemes), essence(syntax.Lexemes(text))) &&
		sameNode(reflect.ValueOf(tree), reflect.ValueOf(after))
}

func essence(lexemes []syntax.Lexeme) []string {
	var texts []string
	for _, l := range lexemes {
		switch {
		case l.Kind == syntax.KindComment:
			texts = append(texts, strings.Join(strings.Fields(l.Text), " "))
		case l.Word:
			texts = append(texts, strings.ToUpper(strings.ToLower(l.Text)))
		case l.Kind != ";" && l.Kind != ",":
			texts = append(texts, l.Text)
		}
	}
	return texts
}

// sameNode compares all but places. By reflection, it misses no kind of node
// that the language gains.
func sameNode(a, b reflect.Value) bool {
	// A list of pairs, not recursion: a chain of operators may be of any depth.
	for pairs := [][2]reflect.Value{{a, b}}; len(pairs) > 0; {
		a, b, pairs = pairs[len(pairs)-1][0], pairs[len(pairs)-1][1], pairs[:len(pairs)-1]
		if !a.IsValid() || !b.IsValid() {
			if a.IsValid() != b.IsValid() {
				return false
			}
			continue
		}
		switch kind := a.Kind(); {
		case a.Type() != b.Type():
			return false
		case a.Type() == reflect.TypeFor[syntax.Span](), kind == reflect.Map: // Lost, which only errors fill
		case kind == reflect.Pointer || kind == reflect.Interface:
			pairs = append(pairs, [2]reflect.Value{a.Elem(), b.Elem()})
		case kind == reflect.Struct:
			for i := range a.NumField() {
				pairs = append(pairs, [2]reflect.Value{a.Field(i), b.Field(i)})
			}
		case kind == reflect.Slice && a.Len() == b.Len():
			for i := range a.Len() {
				pairs = append(pairs, [2]reflect.Value{a.Index(i), b.Index(i)})
			}
		case kind == reflect.Slice || !a.Equal(b):
			return false
		}
	}
	return true
}
