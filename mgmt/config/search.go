package config

import (
	"encoding"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"segue/internal/model"
)

// search finds objects by any of their values, but never by a secret. The zero value finds all.
type search struct {
	prefix netip.Prefix // if valid, finds the prefixes that cover it, and all that lies within it
	word   string       // else finds the values that hold it, in any letter case
}

func newSearch(text string) search {
	if address, err := netip.ParseAddr(text); err == nil {
		return search{prefix: netip.PrefixFrom(address, address.BitLen())}
	}
	if prefix, err := netip.ParsePrefix(text); err == nil {
		return search{prefix: prefix}
	}
	return search{word: strings.ToLower(text)}
}

// finds takes an addressable value.
func (s search) finds(value reflect.Value) bool {
	if s == (search{}) {
		return true
	}
	if value.IsZero() {
		return false
	}
	switch leaf := value.Addr().Interface().(type) {
	case *model.Secret:
		return false
	case *netip.Prefix:
		return s.prefix.Overlaps(*leaf) || s.word != "" && s.isIn(leaf.String())
	case *netip.Addr:
		return s.prefix.Contains(*leaf) || s.word != "" && s.isIn(leaf.String())
	case encoding.TextMarshaler:
		text, _ := leaf.MarshalText()
		return s.isIn(string(text))
	}
	var parts []reflect.Value
	switch value.Kind() {
	case reflect.String:
		return s.isIn(value.String())
	case reflect.Pointer:
		parts = append(parts, value.Elem())
	case reflect.Slice:
		for i := range value.Len() {
			parts = append(parts, value.Index(i))
		}
	case reflect.Struct:
		for _, f := range recordOf(value.Type()).fields {
			parts = append(parts, value.FieldByIndex(f.index))
		}
	}
	return slices.ContainsFunc(parts, s.finds)
}

func (s search) isIn(text string) bool {
	return s.word != "" && strings.Contains(strings.ToLower(text), s.word)
}
