package e2e

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"slices"
	"strings"
)

func isInternalPackage(path string) bool { return strings.HasPrefix(path, "aa-proxy/internal/") }

// addGoPackages notes the exported names of every package that another module can import.
func (s surface) addGoPackages(checkout string) {
	libraries := runGo(s.t, checkout, "list", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")
	for _, path := range slices.DeleteFunc(strings.Fields(libraries), isInternalPackage) {
		compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
			return os.Open(strings.TrimSpace(runGo(s.t, checkout, "list", "-export", "-f", "{{.Export}}", path)))
		})
		pkg, err := compiled.Import(path)
		check(s.t, err)
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				s.addGoObject(goQualifier(pkg)+"."+name, object)
			}
		}
	}
}

func (s surface) addGoObject(name string, object types.Object) {
	switch object := object.(type) {
	case *types.Const:
		s.add("go %s const %s = %s", name, s.spell(object.Type()), object.Val().ExactString())
	case *types.Var:
		s.add("go %s var %s", name, s.spell(object.Type()))
	case *types.Func:
		s.add("go %s %s", name, s.spell(object.Type()))
	case *types.TypeName:
		s.addGoType(name, object.Type())
	}
}

func (s surface) addGoType(name string, t types.Type) {
	if s.facts["go "+name+" type"] {
		return
	}
	s.add("go %s type", name)
	switch shape := t.Underlying().(type) {
	case *types.Interface:
		// All on one line, because a new method breaks every implementation.
		var methods []string
		for method := range shape.Methods() {
			methods = append(methods, method.Name()+strings.TrimPrefix(s.spell(method.Type()), "func"))
		}
		s.add("go %s type interface { %s }", name, strings.Join(methods, "; "))
		return
	case *types.Struct:
		s.addGoStruct(name, shape)
	default:
		s.add("go %s type %s", name, s.spell(shape))
	}
	for receiver, of := range map[string]types.Type{"value": t, "pointer": types.NewPointer(t)} {
		for method := range types.NewMethodSet(of).Methods() {
			if method.Obj().Exported() {
				s.add("go %s.%s method of a %s %s", name, method.Obj().Name(), receiver, s.spell(method.Type()))
			}
		}
	}
}

func (s surface) addGoStruct(name string, shape *types.Struct) {
	s.add("go %s type struct", name)
	plainData := true
	for field := range shape.Fields() {
		if plainData = plainData && field.Exported(); field.Exported() {
			s.add("go %s.%s field %s", name, field.Name(), s.spell(field.Type()))
		}
	}
	// A program may use == on plain data, which a new slice or map field would stop from compiling.
	if plainData && types.Comparable(shape) {
		s.add("go %s type comparable", name)
	}
}

// spell writes a type without the names of its parameters, which no caller depends on.
// It also notes the members of an internal type that is handed out by value.
func (s surface) spell(t types.Type) string {
	switch t := t.(type) {
	case *types.Signature:
		params, results := s.spellEach(t.Params()), s.spellEach(t.Results())
		if last := len(params) - 1; t.Variadic() {
			params[last] = "..." + strings.TrimPrefix(params[last], "[]")
		}
		return strings.TrimSuffix("func("+strings.Join(params, ", ")+") ("+strings.Join(results, ", ")+")", " ()")
	case *types.Slice:
		return "[]" + s.spell(t.Elem())
	case *types.Named:
		if pkg := t.Obj().Pkg(); pkg != nil && isInternalPackage(pkg.Path()) {
			s.addGoType(types.TypeString(t, goQualifier), t)
		}
	}
	return types.TypeString(t, goQualifier)
}

func (s surface) spellEach(tuple *types.Tuple) (spelt []string) {
	for v := range tuple.Variables() {
		spelt = append(spelt, s.spell(v.Type()))
	}
	return spelt
}

// goQualifier hides where an internal type lives: no program can name its package, so it is free to move.
func goQualifier(pkg *types.Package) string {
	if isInternalPackage(pkg.Path()) {
		return "internal"
	}
	return strings.TrimPrefix(pkg.Path(), "aa-proxy/")
}
