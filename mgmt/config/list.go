package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"strings"
)

// The sizes of a page.
const (
	DefaultPageSize = 1000
	MaxPageSize     = 100_000
)

// Query selects a page of a collection.
type Query struct {
	After string // the Next of the page before; it need not exist any more
	Limit int    // 0: DefaultPageSize
	// Filter maps fields, such as "vrf" or "via.interface", to the value they must have. In a list, one
	// item is enough. A field of addresses or prefixes also takes "in:PREFIX" for all that lie in it.
	Filter map[string]string
	// Search is an address or a prefix that some value covers or lies within, or else a word that some value holds.
	Search string
}

// Page is a run of objects in the order of their keys.
type Page struct {
	Items []any  `json:"items"`
	Next  string `json:"next,omitempty"` // empty on the last page
}

// List implements Collection.
func (t *Typed[K, V]) List(s *State, query Query) (Page, error) {
	wanted, err := query.compile(t.Type())
	if err != nil {
		return Page{}, err
	}
	objects, after := t.table(s).all(), *new(K)
	if query.After != "" {
		if after, err = t.readKey("after", query.After); err != nil {
			return Page{}, err
		}
		objects = t.table(s).from(after)
	}
	page, last := Page{Items: []any{}}, after
	for object := range objects {
		if t.key(object) == after || !wanted(reflect.ValueOf(object).Elem()) {
			continue
		}
		if len(page.Items) == query.Limit {
			page.Next = t.formatKey(last)
			break
		}
		page.Items, last = append(page.Items, *object), t.key(object)
	}
	return page, nil
}

// compile gives the query its default limit, and returns what tells its objects.
func (q *Query) compile(t reflect.Type) (wanted func(reflect.Value) bool, err error) {
	if q.Limit = cmp.Or(q.Limit, DefaultPageSize); q.Limit < 0 || q.Limit > MaxPageSize {
		return nil, Faults{{Field: "limit", Message: fmt.Sprintf("must be from 1 to %d", MaxPageSize)}}
	}
	filters, err := compileFilters(t, q.Filter)
	searched := newSearch(q.Search)
	return func(object reflect.Value) bool {
		refuses := func(f filter) bool { return !f.matches(object, 0) }
		return !slices.ContainsFunc(filters, refuses) && searched.finds(object)
	}, err
}

type filter struct {
	path   []*field
	equal  reflect.Value
	inside netip.Prefix // if valid, used in place of equal
}

func compileFilters(t reflect.Type, wanted map[string]string) ([]filter, error) {
	var filters []filter
	var faults Faults
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		f, err := compileFilter(t, name, wanted[name])
		if err != nil {
			faults = append(faults, Fault{Field: "filter", Message: err.Error()})
		}
		filters = append(filters, f)
	}
	if faults != nil {
		return nil, faults
	}
	return filters, nil
}

var errSecretFilter = errors.New("is a secret")

// IsSecret reports whether a filter's name leads to a secret of an object's type. A Query refuses those.
func IsSecret(t reflect.Type, filter string) bool {
	_, err := compileFilter(t, filter, "")
	return errors.Is(err, errSecretFilter)
}

func compileFilter(t reflect.Type, name, text string) (f filter, err error) {
	schema := recordOf(t)
	for part := range strings.SplitSeq(name, ".") {
		if schema == nil {
			return f, fmt.Errorf("%s is not a field", quote(name))
		}
		position := schema.find([]byte(part))
		if position < 0 {
			return f, fmt.Errorf("%s is not a field%s", quote(part), hint(part, schema.names))
		}
		member := schema.fields[position]
		f.path, t, schema = append(f.path, member), elementOf(t.FieldByIndex(member.index).Type), member.nested
	}
	if t == secretType { // its answer would tell a right guess
		return f, fmt.Errorf("%s %w", name, errSecretFilter)
	}
	if schema != nil {
		return f, fmt.Errorf("%s has fields of its own; name one, as in %s.%s", name, name, schema.names[0])
	}
	if prefix, found := strings.CutPrefix(text, "in:"); found && isText(t) {
		f.inside, err = parsePrefix(prefix, false)
	} else {
		f.equal = reflect.New(t).Elem()
		err = f.path[len(f.path)-1].parse(f.equal, text)
	}
	if err != nil {
		err = fmt.Errorf("%s: %s %w", name, quote(text), err)
	}
	return f, err
}

func (f filter) matches(value reflect.Value, depth int) bool {
	switch {
	case value.Kind() == reflect.Pointer:
		return !value.IsNil() && f.matches(value.Elem(), depth)
	case value.Kind() == reflect.Slice:
		for i := range value.Len() {
			if f.matches(value.Index(i), depth) {
				return true
			}
		}
		return false
	case depth < len(f.path):
		return f.matches(value.FieldByIndex(f.path[depth].index), depth+1)
	case !f.inside.IsValid():
		return value.Equal(f.equal)
	}
	if prefix, ok := value.Addr().Interface().(*netip.Prefix); ok {
		return prefix.Bits() >= f.inside.Bits() && f.inside.Contains(prefix.Addr())
	}
	return f.inside.Contains(*value.Addr().Interface().(*netip.Addr))
}
