package gnmi

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"segue/mgmt/config"
)

const (
	wildcard    = "*"
	maxElements = 32
)

// path is a REST path after /v1/, and on into fields. An item's key is in the keys of its list's
// element, or else in the elements that follow, as REST has it.
type path []*pb.PathElem

func join(prefix, rest *pb.Path) (path, error) {
	joined := slices.Concat(path(prefix.GetElem()), rest.GetElem())
	switch origin := cmp.Or(rest.GetOrigin(), prefix.GetOrigin(), model); {
	case origin != model:
		return nil, invalid("the origin %.64q is not %s; leave it out", origin, model)
	case len(joined) > maxElements:
		return nil, invalid("a path has at most %d elements", maxElements)
	case len(joined) == 0 && len(prefix.GetElement())+len(rest.GetElement()) > 0: //nolint:staticcheck // it would pass for the root
		return nil, invalid("a path needs elem, and not element")
	case slices.ContainsFunc(joined, func(e *pb.PathElem) bool { return e.GetName() == "" || e.GetName() == "..." }):
		return nil, invalid("an element of %v is empty, or the wildcard of several levels", joined)
	}
	for _, front := range []string{"v1", "config"} {
		if len(joined) > 0 && joined[0].GetName() == front {
			joined = joined[1:]
		}
	}
	return joined, nil
}

func (p path) isConfig() bool {
	return len(p) == 0 || p[0].GetName() != "state" && p[0].GetName() != "history"
}

func (p path) String() string {
	var text strings.Builder
	for _, e := range p {
		text.WriteString("/" + e.GetName())
		for _, name := range slices.Sorted(maps.Keys(e.GetKey())) {
			text.WriteString("[" + name + "=" + e.GetKey()[name] + "]")
		}
	}
	return cmp.Or(text.String(), "/")
}

func (p path) with(e *pb.PathElem) path { return append(slices.Clip(p), e) }

// withKeys returns the path of an item of the list at p.
func (p path) withKeys(keys map[string]string) path {
	return p[:len(p)-1].with(&pb.PathElem{Name: p[len(p)-1].GetName(), Key: keys})
}

// inConfig returns the text of the path up to its first wildcard, and the elements before and from that.
// If the wildcard is in a key, the text ends with the list, and rest begins with that list's element.
func (p path) inConfig() (text string, front, rest path, err error) {
	for n, e := range p {
		if e.GetName() == wildcard {
			return text, p[:n], p[n:], nil
		}
		if text = strings.TrimPrefix(text+"/"+e.GetName(), "/"); len(e.GetKey()) == 0 {
			continue
		}
		list, err := config.ParsePath(text)
		if err != nil {
			return "", nil, nil, invalid("%v", err)
		}
		names, optional := list.KeyFields()
		for name, value := range e.GetKey() {
			if !slices.Contains(names, name) && (name != optional || name == "") {
				return "", nil, nil, invalid("%s has no key %.64q; its keys are: %s", text, name,
					strings.Join(names, ", "))
			} else if value == wildcard {
				return text, p[:n], p[n:], nil
			}
		}
		key, whole := list.KeyOf(e.GetKey())
		if !whole {
			return text, p[:n], p[n:], nil
		}
		if item, err := config.ParsePath(text + "/" + key); err != nil {
			return "", nil, nil, invalid("%v", err)
		} else if item.Len() != list.Len()+1 {
			return "", nil, nil, invalid("%.128q is no key of %s", key, text)
		}
		text += "/" + key
	}
	return text, p, nil, nil
}

// route returns the longest of the routes that the path begins with: its template, its text, and its elements.
// If the last of those has keys, they are left for the caller.
func (p path) route(routes map[string][]string) (template, text string, length int) {
	for candidate := range routes {
		parts, names := strings.Split(candidate, "/"), []string{}
		for n, part := range parts[:min(len(parts), len(p))] {
			name := p[n].GetName()
			fits := part == name || part[0] == '{' && name != wildcard && !strings.Contains(name, "/")
			if !fits || n > 0 && len(p[n-1].GetKey()) > 0 {
				break
			}
			names = append(names, name)
		}
		if len(names) == len(parts) && len(parts) > length {
			template, text, length = candidate, strings.Join(names, "/"), len(parts)
		}
	}
	return template, text, length
}
