package attributes

import (
	"bytes"
	"fmt"

	"github.com/go-json-experiment/json/jsontext"
)

// Limits of a JSON document. A value costs far more memory than its two bytes.
const (
	maxDepth  = 64
	maxValues = 100_000
)

// checkShape refuses a document that is too deep or has too many values. It
// leaves errors of syntax to the reader proper.
func checkShape(document []byte) error {
	if len(document) < maxValues && bytes.Count(document, []byte("{"))+bytes.Count(document, []byte("[")) <= maxDepth {
		return nil
	}
	d := jsontext.NewDecoder(bytes.NewBuffer(document), jsontext.AllowDuplicateNames(true))
	for values := 0; ; {
		within, before := d.StackIndex(d.StackDepth())
		token, err := d.ReadToken()
		if err != nil {
			return nil //nolint:nilerr // the end, or not ours to report
		}
		if isName := within == '{' && before%2 == 0; !isName && token.Kind() != ']' {
			values++
		}
		switch {
		case d.StackDepth() > maxDepth:
			return fmt.Errorf("the JSON nests deeper than %d levels", maxDepth)
		case values > maxValues:
			return fmt.Errorf("the JSON has more than %d values", maxValues)
		}
	}
}
