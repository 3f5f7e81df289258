package api_test

import (
	"fmt"
	"go/types"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// exported returns what another module can use of this one.
func (m module) exported(t *testing.T) []string {
	t.Helper()
	s, importer := &surface{module: m.path, seen: map[*types.TypeName]bool{}}, m.importer()
	for path, p := range m.packages {
		if !p.Module.Main || p.Name == "main" || len(p.GoFiles) == 0 || internal(path) {
			continue
		}
		pkg := rig.Must(importer.Import(path))(t)
		s.add("%s: package %s", s.short(pkg), pkg.Name())
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				s.object(object)
			}
		}
	}
	return s.lines
}

func internal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

type surface struct {
	module string
	seen   map[*types.TypeName]bool
	lines  []string
}

func (s *surface) add(format string, args ...any) {
	s.lines = append(s.lines, fmt.Sprintf(format, args...))
}

func (s *surface) short(pkg *types.Package) string {
	return strings.TrimPrefix(pkg.Path(), s.module+"/")
}

func (s *surface) object(object types.Object) {
	pkg, name := s.short(object.Pkg()), object.Name()
	switch o := object.(type) {
	case *types.Const:
		s.add("%s: const %s %s = %s", pkg, name, s.spell(o.Type()), o.Val().ExactString())
	case *types.Var:
		s.add("%s: var %s %s", pkg, name, s.spell(o.Type()))
	case *types.Func:
		s.add("%s: func %s%s", pkg, name, s.signature(o.Signature()))
	case *types.TypeName:
		s.declaration(o)
	}
}

func (s *surface) declaration(o *types.TypeName) {
	if s.seen[o] {
		return
	}
	s.seen[o] = true
	head := fmt.Sprintf("%s: type %s", s.short(o.Pkg()), o.Name())
	if alias, ok := o.Type().(*types.Alias); ok {
		s.add("%s%s = %s", head, s.typeParameters(alias.TypeParams()), s.spell(alias.Rhs()))
		return
	}
	named := o.Type().(*types.Named)
	declared := head + s.typeParameters(named.TypeParams())
	switch u := named.Underlying().(type) {
	case *types.Struct:
		s.add("%s struct", declared)
		s.fields(head, u, nil)
	case *types.Interface:
		s.add("%s %s", declared, s.methodNames(u))
	default:
		s.add("%s %s", declared, s.spell(u))
	}
	onValue := types.NewMethodSet(named)
	for _, set := range []*types.MethodSet{onValue, types.NewMethodSet(types.NewPointer(named))} {
		for selection := range set.Methods() {
			switch method := selection.Obj(); {
			case !method.Exported():
			case onValue.Lookup(nil, method.Name()) != nil:
				s.add("%s, method %s%s", head, method.Name(), s.signature(selection.Type().(*types.Signature)))
			default:
				s.add("%s, pointer method %s%s", head, method.Name(), s.signature(selection.Type().(*types.Signature)))
			}
		}
	}
}

// fields takes in those of hidden embedded structs, which have no lines of their own.
func (s *surface) fields(head string, t *types.Struct, outer []*types.Struct) {
	for i := range t.NumFields() {
		field, kind := t.Field(i), "field"
		if field.Embedded() {
			kind = "embedded"
		}
		embedded := field.Type().Underlying()
		if pointer, ok := embedded.(*types.Pointer); ok {
			embedded = pointer.Elem().Underlying()
		}
		if field.Exported() {
			s.add("%s, %s %s %s%s", head, kind, field.Name(), s.spell(field.Type()), jsonName(t.Tag(i)))
		} else if inner, ok := embedded.(*types.Struct); ok && field.Embedded() && !slices.Contains(outer, inner) {
			s.fields(head, inner, append(outer, t))
		}
	}
}

func jsonName(tag string) string {
	if name, _, _ := strings.Cut(reflect.StructTag(tag).Get("json"), ","); name != "" {
		return " json:" + name
	}
	return ""
}

// methodNames changes with each new method, unless nobody else can implement the interface.
func (s *surface) methodNames(t *types.Interface) string {
	if !t.IsMethodSet() {
		return types.TypeString(t, s.short)
	}
	var names []string
	for method := range t.Methods() {
		if !method.Exported() {
			return "sealed interface"
		}
		names = append(names, method.Name())
	}
	return "interface{" + strings.Join(names, "; ") + "}"
}

// spell leaves out the names of parameters, which are free to change. It also
// records each type of ours that it meets: callers can use an internal one that they are handed.
func (s *surface) spell(t types.Type) string {
	switch t := t.(type) {
	case *types.Pointer:
		return "*" + s.spell(t.Elem())
	case *types.Slice:
		return "[]" + s.spell(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), s.spell(t.Elem()))
	case *types.Map:
		return "map[" + s.spell(t.Key()) + "]" + s.spell(t.Elem())
	case *types.Chan:
		return map[types.ChanDir]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}[t.Dir()] + s.spell(t.Elem())
	case *types.Signature:
		return "func" + s.signature(t)
	case interface { // a named type or an alias
		Obj() *types.TypeName
		TypeArgs() *types.TypeList
	}:
		pkg := t.Obj().Pkg()
		if pkg == nil {
			return t.Obj().Name()
		}
		if strings.HasPrefix(pkg.Path()+"/", s.module+"/") {
			s.declaration(t.Obj())
		}
		var arguments []string
		for argument := range t.TypeArgs().Types() {
			arguments = append(arguments, s.spell(argument))
		}
		return s.short(pkg) + "." + t.Obj().Name() + bracketed(arguments)
	}
	return types.TypeString(t, s.short)
}

func (s *surface) signature(t *types.Signature) string {
	var parameters, results []string
	for v := range t.Params().Variables() {
		parameters = append(parameters, s.spell(v.Type()))
	}
	if last := len(parameters) - 1; t.Variadic() {
		parameters[last] = "..." + strings.TrimPrefix(parameters[last], "[]")
	}
	for v := range t.Results().Variables() {
		results = append(results, s.spell(v.Type()))
	}
	result := strings.Join(results, ", ")
	if len(results) > 1 {
		result = "(" + result + ")"
	}
	return strings.TrimSpace(s.typeParameters(t.TypeParams()) + "(" + strings.Join(parameters, ", ") + ") " + result)
}

func (s *surface) typeParameters(list *types.TypeParamList) string {
	var parameters []string
	for p := range list.TypeParams() {
		parameters = append(parameters, p.Obj().Name()+" "+s.spell(p.Constraint()))
	}
	return bracketed(parameters)
}

func bracketed(items []string) string {
	if len(items) == 0 {
		return ""
	}
	return "[" + strings.Join(items, ", ") + "]"
}
