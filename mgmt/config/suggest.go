package config

import (
	"errors"
	"iter"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"segue/internal/model"
)

// MaxSuggestions bounds the answer of SuggestPaths and SuggestValues.
const MaxSuggestions = 1000

// SuggestPaths returns the paths that go one hop beyond what is typed. One that can go on ends in a slash.
func (s *State) SuggestPaths(typed string) (paths []string) {
	// A key may hold slashes, so the hop that is being typed may begin before the last one.
	for end := len(typed); end > 0 || typed == ""; {
		end = strings.LastIndex(typed[:end], "/")
		if p, err := ParsePath(typed[:max(end, 0)]); err == nil {
			for word := range s.wordsAt(p) {
				if path := typed[:end+1] + word; strings.HasPrefix(path, typed) && path != typed {
					if paths = append(paths, path); len(paths) == MaxSuggestions {
						break
					}
				}
			}
		}
		if paths != nil || typed == "" {
			break
		}
	}
	return paths
}

func (s *State) wordsAt(p Path) iter.Seq[string] {
	return func(yield func(string) bool) {
		if r := p.record(); r != nil {
			for _, f := range r.fields {
				word := f.name
				if f.nested != nil && !s.isOff(p, f) {
					word += "/"
				}
				if !yield(word) {
					return
				}
			}
			return
		}
		f, position := p.last().field, 0
		for item := range s.itemsAt(p) {
			word := strconv.Itoa(position) + "/"
			if position++; f.key != nil {
				word = f.key.format(item) + "/"
			} else if f.nested == nil {
				word = textOf(item)
			}
			if !yield(word) {
				return
			}
		}
	}
}

func (s *State) isOff(object Path, f *field) bool {
	if !f.offIfAbsent {
		return false
	}
	value, err := s.valueAt(object)
	return err != nil || value.FieldByIndex(f.index).IsNil()
}

// itemsAt yields nothing where there is no list.
func (s *State) itemsAt(p Path) iter.Seq[reflect.Value] {
	if len(p.hops) == 1 && p.collection() != nil {
		return p.collection().values(s)
	}
	if list, err := s.valueAt(p); err == nil && list.Kind() == reflect.Slice {
		return itemsOf(list)
	}
	return slices.Values([]reflect.Value(nil))
}

// SuggestValues returns the values that begin as typed, of those that the field at a path may take.
// Where those are not a few words or names, it is the present one.
func (s *State) SuggestValues(path, typed string) (values []string) {
	p, err := ParsePath(path)
	if err != nil || len(p.hops) == 0 || p.last().field.nested != nil || p.last().field.secret {
		return nil
	}
	var earlier string // the items of a list that are typed already
	if p.last().field.isList() {
		earlier = typed[:strings.LastIndex(typed, ",")+1]
	}
	for _, choice := range s.choices(p) {
		value := earlier + choice
		if strings.HasPrefix(value, typed) && len(values) < MaxSuggestions && !slices.Contains(values, value) {
			values = append(values, value)
		}
	}
	return values
}

func (s *State) choices(p Path) (choices []string) {
	f := p.last().field
	if f.kind.Kind() == reflect.Bool {
		return []string{"true", "false"}
	}
	if known, few := errors.AsType[choiceError](f.parse(f.newItem(), "?")); few {
		return known.choices
	}
	if list, field, refers := strings.Cut(f.refers, " "); refers {
		if list == VRFs.name {
			choices = []string{model.DefaultVRF}
		}
		target, _ := ParsePath(list)
		for item := range s.itemsAt(target) {
			choices = append(choices, textOf(item.FieldByIndex(target.last().field.nested.named(field).index)))
		}
		return choices
	}
	if value, err := s.valueAt(p); err == nil && !value.IsZero() && value.Kind() != reflect.Slice {
		return []string{textOf(value)}
	}
	return nil
}

// usualReferences gives a name field its tag refers:"LIST FIELD", which says where its values come from.
var usualReferences = map[string]string{
	"vrf": "vrfs name", "interface": "interfaces name", "parent": "interfaces name", "bridge": "bridges name",
	"policy": "policies name", "locator": "locators name", "locators": "locators name",
}
