package commit

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"segue/mgmt/config"
)

// maxLoggedLosses bounds each of the two lists that logLosses writes.
const maxLoggedLosses = 100

// losses names what a plan takes away. It names no value but those that identify an item.
type losses struct{ removed, replaced names }

type names struct {
	first []string
	count int
}

func (n *names) add(name string) {
	if n.count++; n.count <= maxLoggedLosses {
		n.first = append(n.first, name)
	}
}

// logLosses lists what a changed file has taken from the stored configuration.
func (m *Manager) logLosses(plan *config.Plan) {
	var l losses
	unexamined := 0
	for difference := range plan.Differences() {
		name := strings.TrimSuffix(difference.Section+"/"+difference.Key, "/")
		switch {
		case difference.Action == "delete":
			l.removed.add(name)
		case difference.Action != "replace":
		case l.replaced.count >= maxLoggedLosses || l.removed.count >= maxLoggedLosses && difference.Key != "":
			unexamined++
		default:
			l.compareObjects(name, asJSON(difference.Before), asJSON(difference.After))
		}
	}
	l.replaced.count += unexamined
	for i, list := range []names{l.removed, l.replaced} {
		message := "the file " + []string{"removes", "replaces"}[i]
		for _, name := range list.first {
			m.options.Logger.Warn(message, "what", name)
		}
		if more := list.count - len(list.first); more > 0 {
			m.options.Logger.Warn(message+" more", "count", more)
		}
	}
}

func asJSON(value any) (decoded any) {
	encoded, _ := json.Marshal(value) // the model always encodes, and without its secrets
	_ = json.Unmarshal(encoded, &decoded)
	return decoded
}

func (l *losses) compareObjects(name string, before, after any) {
	if reflect.DeepEqual(before, after) {
		l.replaced.add(name + " (a secret)")
	}
	l.compare(name, before, after)
}

func (l *losses) compare(name string, before, after any) {
	if reflect.DeepEqual(before, after) {
		return
	}
	switch before := before.(type) {
	case map[string]any:
		if fields, kept := after.(map[string]any); kept {
			for _, field := range slices.Sorted(maps.Keys(before)) {
				l.compare(name+"/"+field, before[field], fields[field])
			}
			return
		}
	case []any:
		if items, _ := after.([]any); l.compareItems(name, before, items) {
			return
		}
	}
	if after == nil {
		l.removed.add(name)
	} else {
		l.replaced.add(name)
	}
}

// compareItems reports whether it has found a loss among the items of a list.
func (l *losses) compareItems(name string, before, after []any) (found bool) {
	kept, count := map[string]any{}, l.removed.count+l.replaced.count
	for _, item := range after {
		kept[identityOf(item)] = item
	}
	for _, item := range before {
		if identity := identityOf(item); identity != "" {
			l.compare(name+"/"+identity, item, kept[identity])
		}
	}
	return l.removed.count+l.replaced.count > count
}

// identityOf returns "" for an item that only its place identifies.
func identityOf(item any) string {
	fields, isObject := item.(map[string]any)
	if !isObject {
		return textOf(item)
	}
	var parts []string
	for _, field := range []string{"name", "vrf", "interface", "chain", "id", "address", "prefix", "vlan"} {
		if value, has := fields[field]; has {
			parts = append(parts, textOf(value))
		}
	}
	return strings.Join(parts, "/")
}

func textOf(value any) string {
	if number, isNumber := value.(float64); isNumber {
		return fmt.Sprintf("%.0f", number)
	}
	return fmt.Sprint(value)
}
