package config

import (
	"reflect"

	"segue/internal/model"
)

// The secrets of a section are found by their type, so that none is shown or lost for want of a rule.

var secretType = reflect.TypeFor[model.Secret]()

// mapSecrets copies a value into a new one of a like type, with what convert makes of each secret and its field.
func mapSecrets(
	value reflect.Value, into reflect.Type, path []byte, convert func(string, model.Secret) any,
) reflect.Value {
	result := reflect.New(into).Elem()
	switch kind := value.Kind(); {
	case value.Type() == secretType:
		return reflect.ValueOf(convert(string(path), value.Interface().(model.Secret)))
	case kind == reflect.Struct && !isText(value.Type()):
		for _, f := range recordOf(value.Type()).fields {
			field := result.FieldByIndex(f.index)
			field.Set(mapSecrets(value.FieldByIndex(f.index), field.Type(), appendName(path, f.name), convert))
		}
	case kind != reflect.Slice && kind != reflect.Pointer:
		return value
	case value.IsNil():
	case kind == reflect.Pointer:
		result.Set(reflect.New(into.Elem()))
		result.Elem().Set(mapSecrets(value.Elem(), into.Elem(), path, convert))
	default:
		result.Set(reflect.MakeSlice(into, value.Len(), value.Len()))
		for n := range value.Len() {
			result.Index(n).Set(mapSecrets(value.Index(n), into.Elem(), appendIndex(path, n), convert))
		}
	}
	return result
}

// revealedType has a string in the place of each secret.
func revealedType(t reflect.Type) reflect.Type {
	switch {
	case t == secretType:
		return reflect.TypeFor[string]()
	case t.Kind() == reflect.Pointer:
		return reflect.PointerTo(revealedType(t.Elem()))
	case t.Kind() == reflect.Slice:
		return reflect.SliceOf(revealedType(t.Elem()))
	case t.Kind() != reflect.Struct || isText(t):
		return t
	}
	var fields []reflect.StructField
	for field := range t.Fields() {
		field.Type = revealedType(field.Type)
		fields = append(fields, field)
	}
	return reflect.StructOf(fields)
}

// revealed returns a section in a form whose JSON has its secrets.
func revealed(pointer any) any {
	value := reflect.ValueOf(pointer).Elem()
	reveal := func(_ string, secret model.Secret) any { return secret.Reveal() }
	return mapSecrets(value, revealedType(value.Type()), nil, reveal).Interface()
}

// withoutSecrets returns a section's value, and not a pointer.
func withoutSecrets(pointer any) any {
	value := reflect.ValueOf(pointer).Elem()
	return mapSecrets(value, value.Type(), nil, func(string, model.Secret) any { return model.Secret{} }).Interface()
}

// knownSecrets returns the fields of a State that hold a secret.
func (s *State) knownSecrets() map[string]bool {
	known := map[string]bool{}
	for _, section := range sections() {
		value := reflect.ValueOf(s.section(section.name))
		mapSecrets(value, value.Type(), []byte(section.name), func(field string, secret model.Secret) any {
			known[field] = secret.Reveal() != ""
			return secret
		})
	}
	return known
}
