package commit

import (
	"fmt"
	"reflect"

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
	for difference := range plan.Differences() {
		if difference.Action == "delete" {
			l.removed.add(difference.Path())
		} else if difference.Fields != nil {
			for _, change := range *difference.Fields {
				l.add(difference.Path()+"/"+change.Field, change)
			}
		}
	}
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

func (l *losses) add(name string, change config.FieldChange) {
	switch {
	case change.Note == config.SecretChanged:
		l.replaced.add(name)
	case change.Before == nil || l.removeItems(name, change):
	case change.After == nil:
		l.removed.add(name)
	default:
		l.replaced.add(name)
	}
}

// removeItems reports whether a list of single values has lost any.
func (l *losses) removeItems(name string, change config.FieldChange) bool {
	kept, count := map[string]bool{}, l.removed.count
	for _, item := range textsOf(change.After) {
		kept[item] = true
	}
	for _, item := range textsOf(change.Before) {
		if !kept[item] {
			l.removed.add(name + "/" + item)
		}
	}
	return l.removed.count > count
}

func textsOf(list any) (texts []string) {
	value := reflect.ValueOf(list)
	if value.Kind() != reflect.Slice {
		return nil
	}
	for _, item := range value.Seq2() {
		if _, isText := item.Interface().(fmt.Stringer); item.Kind() == reflect.Struct && !isText {
			return nil
		}
		texts = append(texts, fmt.Sprint(item))
	}
	return texts
}
