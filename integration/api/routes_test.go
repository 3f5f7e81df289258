package api_test

import (
	"go/ast"
	"go/constant"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

var pathParameter = regexp.MustCompile(`\{\w+\}`)

// routes reads a package's tables, which give each path a struct with a handler for each method.
func (m module) routes(t *testing.T, pkg string) (lines []string) {
	t.Helper()
	p, places := m.packages[m.path+"/"+pkg], token.NewFileSet()
	var files []*ast.File
	for _, name := range p.GoFiles {
		files = append(files, rig.Must(parser.ParseFile(places, filepath.Join(p.Dir, name), nil, 0))(t))
	}
	info := &types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
	rig.Must((&types.Config{Importer: m.importer()}).Check(p.ImportPath, places, files, info))(t)

	entry := func(key, value ast.Expr) {
		route, isLiteral := value.(*ast.CompositeLit)
		if !isLiteral || info.TypeOf(route).String() != p.ImportPath+".route" {
			return
		}
		if info.Types[key].Value == nil {
			t.Fatalf("%s: a route's path must be a constant, to be recorded", places.Position(key.Pos()))
		}
		path := pathParameter.ReplaceAllString(constant.StringVal(info.Types[key].Value), "{}")
		for _, field := range route.Elts {
			if method := types.ExprString(field.(*ast.KeyValueExpr).Key); method == "wsdl" {
				lines = append(lines, "GET "+path+"?wsdl")
			} else {
				lines = append(lines, strings.ToUpper(method)+" "+path)
			}
		}
	}
	for _, file := range files {
		for node := range ast.Preorder(file) {
			switch n := node.(type) {
			case *ast.KeyValueExpr:
				entry(n.Key, n.Value)
			case *ast.AssignStmt:
				if element, ok := n.Lhs[0].(*ast.IndexExpr); ok {
					entry(element.Index, n.Rhs[0])
				}
			}
		}
	}
	return lines
}
