package bridge

import (
	"encoding"
	"maps"
	"net/http"
	"net/http/httptest"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/go-json-experiment/json"
	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
)

var exampleOf = strings.NewReplacer("{name}", "p.xspl", "{id}", "1")

// operations returns each method of each route, as in "GET /v1/policies/{name}".
func (f *fixture) operations() (lines []string) {
	endpoints := maps.Clone(f.routes.exact)
	for _, t := range f.routes.templates {
		endpoints[t.before+"{"+t.parameter+"}"+t.after] = t.endpoint
	}
	for path, e := range endpoints {
		for method := range e.methods {
			if method != http.MethodHead {
				lines = append(lines, method+" "+path)
			}
		}
	}
	slices.Sort(lines)
	return lines
}

func (f *fixture) body(r *http.Request) string {
	w := httptest.NewRecorder()
	f.ServeHTTP(w, r)
	return w.Body.String()
}

func (f *fixture) document() *openapi3.T {
	doc := must(openapi3.NewLoader().LoadFromData([]byte(f.body(request("GET /v1/openapi.json", "viewer", "")))))
	if err := doc.Validate(f.t.Context()); err != nil {
		f.t.Fatal(err)
	}
	return doc
}

func TestTheDocumentHasTheRoutesAndTheirParameters(t *testing.T) {
	f := newFixture(t)
	var described []string
	for path, item := range f.document().Paths.Map() {
		for method, operation := range item.Operations() {
			line := method + " " + path
			described = append(described, line)
			var want []string
			for _, p := range operation.Parameters {
				if p.Value.In == openapi3.ParameterInQuery {
					want = append(want, p.Value.Name)
				}
			}
			// A route's refusal names the parameters that it takes. Some are for other routes of its kind.
			var refusal struct {
				Error string `json:"error"`
			}
			_ = json.Unmarshal([]byte(f.body(request(exampleOf.Replace(line)+"?nonesuch=1", "root", ""))), &refusal)
			_, known, _ := strings.Cut(refusal.Error, "there are ")
			got := slices.DeleteFunc(regexp.MustCompile(`\w+`).FindAllString(known, -1), func(name string) bool {
				return name == "and" || name == "ticket" && path != "/v1/events" ||
					name == "decision" && path != "/v1/decisions" || name == "status" && path != "/v1/actions"
			})
			if got, want := slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)); !slices.Equal(got, want) {
				t.Errorf("%s takes %q, and the document says %q", line, got, want)
			}
		}
	}
	slices.Sort(described)
	served := slices.DeleteFunc(f.operations(), regexp.MustCompile(` /(wsrf|xacml|access|\.well-known)`).MatchString)
	if diff := cmp.Diff(served, described); diff != "" {
		t.Errorf("-served +described:\n%s", diff)
	}
}

// Real answers leave out many optional members, so the types are held against the document too.
func TestTheDocumentHasTheAnswersMembers(t *testing.T) {
	schemas := newFixture(t).document().Components.Schemas
	for name, answer := range map[string]any{
		"Answer": pdp.Answer{}, "Explanation": pdp.Explanation{}, "Usage": pdp.Usage{}, "Status": statusReport{}, "Outage": outageReport{},
		"Readiness": readiness{}, "Catalog": admin.Catalog{}, "Applied": admin.Applied{}, "Validation": admin.Validation{},
		"VersionPage": admin.VersionPage{}, "Preview": admin.Preview{}, "PatternList": patternList{}, "TokenList": tokenList{}, "NewToken": desk.NewToken{},
		"DecisionPage": admin.DecisionPage{}, "InfractionPage": admin.InfractionPage{}, "InstancePage": admin.InstancePage{},
		"JobPage": admin.JobPage{}, "ActionPage": admin.ActionPage{},
	} {
		compare(t, name, reflect.TypeOf(answer), schemas[name].Value, map[reflect.Type]bool{})
	}
}

func compare(t *testing.T, at string, of reflect.Type, schema *openapi3.Schema, seen map[reflect.Type]bool) {
	switch {
	case of.Kind() == reflect.Pointer:
		compare(t, at, of.Elem(), schema, seen)
	case of.Kind() == reflect.Slice && schema.Items == nil:
		t.Errorf("%s is a list", at)
	case of.Kind() == reflect.Slice:
		compare(t, at, of.Elem(), schema.Items.Value, seen)
	case of.Implements(reflect.TypeFor[encoding.TextMarshaler]()), of.Implements(reflect.TypeFor[json.Marshaler]()), seen[of]:
	case of.Kind() == reflect.Struct && of.Name() != "Event":
		seen[of] = true
		unmet := maps.Clone(schema.Properties)
		for _, field := range reflect.VisibleFields(of) {
			name, option, _ := strings.Cut(field.Tag.Get("json"), ",")
			switch property := schema.Properties[name]; {
			case field.Anonymous || !field.IsExported() || name == "sha256": // a token's digest is never shown
			case property == nil:
				t.Errorf("%s.%s is not described", at, name)
			case slices.Contains(schema.Required, name) != (option == ""):
				t.Errorf("%s.%s has the option %q, and %q are required", at, name, option, schema.Required)
			default:
				compare(t, at+"."+name, field.Type, property.Value, seen)
			}
			delete(unmet, name)
		}
		for name := range unmet {
			t.Errorf("%s.%s is described, and is never there", at, name)
		}
	}
}
