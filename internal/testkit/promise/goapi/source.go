package goapi

import (
	"fmt"
	"go/constant"
	"go/types"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// API returns the declarations that users reach, as the source of one package.
func (m *Module) API() []byte {
	w := &writer{module: m.path, imports: map[string]bool{}, declared: map[string]string{}}
	w.promoted = map[types.Object]bool{}
	for _, p := range m.importable {
		for _, name := range p.Scope().Names() {
			if object := p.Scope().Lookup(name); object.Exported() {
				w.declare(object)
			}
		}
	}
	var source strings.Builder
	source.WriteString("package api\n\n")
	for _, path := range slices.Sorted(maps.Keys(w.imports)) {
		fmt.Fprintf(&source, "import %s %q\n", identifier(path), path)
	}
	for _, name := range slices.Sorted(maps.Keys(w.declared)) {
		source.WriteString("\n" + w.declared[name])
	}
	return []byte(source.String())
}

type writer struct {
	module   string
	imports  map[string]bool
	declared map[string]string     // the source of each name
	promoted map[types.Object]bool // embedded types
}

var notInIdentifier = regexp.MustCompile(`\W`)

func identifier(path string) string { return notInIdentifier.ReplaceAllString(path, "_") }

var flatName = regexp.MustCompile(`\b[Xx]_(\w+?)__(\w+)`)

// readable gives the names in a message their usual form.
func readable(message string) string {
	return flatName.ReplaceAllStringFunc(message, func(name string) string {
		parts := flatName.FindStringSubmatch(name)
		return strings.ReplaceAll(parts[1], "_", "/") + "." + parts[2]
	})
}

// declare returns what the source calls an object, and sees to its declaration or import.
func (w *writer) declare(object types.Object) string {
	if object.Pkg() == nil {
		return object.Name()
	}
	path := object.Pkg().Path()
	folder, own := strings.CutPrefix(path+"/", w.module+"/")
	if !own {
		w.imports[path] = true
		return identifier(path) + "." + object.Name()
	}
	name := identifier(strings.TrimSuffix(folder, "/")) + "__" + object.Name()
	if object.Exported() && !isInternal(path) {
		name = "X_" + name
	} else {
		name = "x_" + name
	}
	if _, known := w.declared[name]; !known {
		w.declared[name] = "" // a type may refer to itself
		w.declared[name] = w.declaration(name, object)
	}
	return name
}

func (w *writer) declaration(name string, object types.Object) string {
	switch object := object.(type) {
	case *types.Const:
		if basic, ok := object.Type().(*types.Basic); ok && basic.Info()&types.IsUntyped != 0 {
			return fmt.Sprintf("const %s = %s\n", name, literal(object))
		}
		return fmt.Sprintf("const %s %s = %s\n", name, w.typeOf(object.Type()), literal(object))
	case *types.Var:
		return fmt.Sprintf("var %s %s\n", name, w.typeOf(object.Type()))
	case *types.Func:
		signature := object.Signature()
		return fmt.Sprintf("func %s%s%s {}\n", name, w.typeParameters(signature.TypeParams()), w.signature(signature))
	}
	if alias, ok := object.Type().(*types.Alias); ok {
		return fmt.Sprintf("type %s%s = %s\n", name, w.typeParameters(alias.TypeParams()), w.typeOf(alias.Rhs()))
	}
	named := object.Type().(*types.Named)
	start := "type " + name + w.typeParameters(named.TypeParams()) + " "
	if p := object.Pkg(); !isInternal(p.Path()) || p.Name() == modelPackage || w.promoted[object] {
		return start + w.typeOf(named.Underlying()) + "\n" + w.methods(name, named)
	}
	switch named.Underlying().(type) {
	case *types.Struct, *types.Array:
		return start + "struct" + braced(comparability(named)) + "\n"
	}
	return start + w.typeOf(named.Underlying()) + "\n"
}

const modelPackage = "model"

func literal(object *types.Const) string {
	value := object.Val()
	switch {
	case object.Type() == types.Typ[types.UntypedRune]:
		code, _ := constant.Int64Val(value)
		return strconv.QuoteRune(rune(code))
	case value.Kind() == constant.Float:
		return "1.0 * " + value.ExactString() // which may be a fraction
	}
	return value.ExactString()
}

func (w *writer) methods(name string, named *types.Named) string {
	var lines []string
	for method := range named.Methods() {
		if !method.Exported() {
			continue
		}
		signature, receiver := method.Signature(), name
		if _, pointer := signature.Recv().Type().(*types.Pointer); pointer {
			receiver = "*" + name
		}
		var parameters []string
		for parameter := range signature.RecvTypeParams().TypeParams() {
			parameters = append(parameters, w.typeOf(parameter))
		}
		lines = append(lines, fmt.Sprintf("func (%s%s) %s {}\n", receiver, bracketed(parameters), w.method(method)))
	}
	slices.Sort(lines)
	return strings.Join(lines, "")
}

func (w *writer) method(method *types.Func) string {
	if !method.Exported() {
		return method.Name() + "()"
	}
	return method.Name() + w.signature(method.Signature())
}

func bracketed(items []string) string {
	if len(items) == 0 {
		return ""
	}
	return "[" + strings.Join(items, ", ") + "]"
}

func (w *writer) typeParameters(list *types.TypeParamList) string {
	var parameters []string
	for parameter := range list.TypeParams() {
		parameters = append(parameters, w.typeOf(parameter)+" "+w.typeOf(parameter.Constraint()))
	}
	return bracketed(parameters)
}

func (w *writer) signature(signature *types.Signature) string {
	tuple := func(tuple *types.Tuple) (items []string) {
		for item := range tuple.Variables() {
			items = append(items, w.typeOf(item.Type()))
		}
		return items
	}
	parameters, results := tuple(signature.Params()), tuple(signature.Results())
	if last := len(parameters) - 1; signature.Variadic() {
		parameters[last] = "..." + strings.TrimPrefix(parameters[last], "[]")
	}
	source := "(" + strings.Join(parameters, ", ") + ")"
	if len(results) > 0 {
		source += " (" + strings.Join(results, ", ") + ")"
	}
	return source
}

var channels = map[types.ChanDir]string{types.SendRecv: "chan", types.SendOnly: "chan<-", types.RecvOnly: "<-chan"}

func (w *writer) typeOf(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Basic:
		if t.Kind() == types.UnsafePointer {
			return w.declare(types.Unsafe.Scope().Lookup("Pointer"))
		}
		return t.Name()
	case *types.Named:
		var arguments []string
		for argument := range t.TypeArgs().Types() {
			arguments = append(arguments, w.typeOf(argument))
		}
		return w.declare(t.Origin().Obj()) + bracketed(arguments)
	case *types.TypeParam:
		return fmt.Sprint("T", t.Index())
	case *types.Pointer:
		return "*" + w.typeOf(t.Elem())
	case *types.Slice:
		return "[]" + w.typeOf(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), w.typeOf(t.Elem()))
	case *types.Map:
		return fmt.Sprintf("map[%s]%s", w.typeOf(t.Key()), w.typeOf(t.Elem()))
	case *types.Chan:
		return fmt.Sprintf("%s (%s)", channels[t.Dir()], w.typeOf(t.Elem()))
	case *types.Signature:
		return "func" + w.signature(t)
	case *types.Struct:
		return "struct" + braced(w.fields(t))
	case *types.Interface:
		return "interface" + braced(w.elements(t))
	case *types.Union:
		var terms []string
		for term := range t.Terms() {
			terms = append(terms, map[bool]string{true: "~"}[term.Tilde()]+w.typeOf(term.Type()))
		}
		return strings.Join(terms, " | ")
	}
	panic(fmt.Sprintf("goapi does not know the kind of %v", t))
}

func braced(lines []string) string {
	if len(lines) == 0 {
		return "{}"
	}
	return " {\n\t" + strings.Join(lines, "\n\t") + "\n}"
}

// fields keeps of the private ones only whether the struct can be compared, and what they promote.
func (w *writer) fields(t *types.Struct) (lines []string) {
	for field := range t.Fields() {
		if field.Exported() {
			lines = append(lines, field.Name()+" "+w.typeOf(field.Type()))
		}
		if field.Embedded() {
			lines = append(lines, w.embedded(field.Type()))
		}
	}
	return append(lines, comparability(t)...)
}

func comparability(t types.Type) (fields []string) {
	if types.Comparable(t) {
		return nil
	}
	return []string{"_ [0]func()"}
}

// embedded goes through an unexported alias, as the field would otherwise take the type's name in the source.
func (w *writer) embedded(t types.Type) string {
	star := ""
	if pointer, ok := types.Unalias(t).(*types.Pointer); ok {
		star, t = "*", pointer.Elem()
	}
	if named, ok := types.Unalias(t).(*types.Named); ok && !w.promoted[named.Origin().Obj()] {
		w.promoted[named.Origin().Obj()] = true
		delete(w.declared, w.declare(named.Origin().Obj())) // to be declared again, with its members
	}
	source := w.typeOf(t)
	if typeParameter.MatchString(source) {
		return star + source
	}
	alias := "embedded_" + identifier(source)
	w.declared[alias] = fmt.Sprintf("type %s = %s\n", alias, source)
	return star + alias
}

var typeParameter = regexp.MustCompile(`\bT\d+\b`)

func (w *writer) elements(t *types.Interface) (lines []string) {
	for method := range t.Methods() {
		lines = append(lines, w.method(method))
	}
	for embedded := range t.EmbeddedTypes() {
		if inner, ok := embedded.Underlying().(*types.Interface); !ok || !inner.IsMethodSet() {
			lines = append(lines, w.typeOf(embedded))
		}
	}
	return lines
}
