package gnmi

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"segue/mgmt/config"
)

// node is a value in JSON, and its path, which has no wildcard.
type node struct {
	path  path
	value []byte
}

func (n node) update(encoding pb.Encoding) *pb.Update {
	typed := &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: n.value}}
	if encoding == pb.Encoding_JSON_IETF {
		typed.Value = &pb.TypedValue_JsonIetfVal{JsonIetfVal: n.value}
	}
	return &pb.Update{Path: &pb.Path{Elem: n.path}, Val: typed}
}

// read returns what a path matches. With byItem, a list at its end gives a node for each item, if those have keys.
func (s *Server) read(ctx context.Context, at path, byItem bool) ([]node, error) {
	fetch := s.fetchState
	if at.isConfig() {
		fetch = s.fetchConfig
	}
	tree, front, rest, err := fetch(ctx, at)
	if status.Code(err) == codes.NotFound {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	w := &walker{byItem: byItem}
	w.walk(tree, front, rest)
	return w.found, nil
}

func (s *Server) get(ctx context.Context, route string, query url.Values) (tree any, size int, err error) {
	text, err := s.API.Call(ctx, http.MethodGet, route, query, nil)
	if err != nil {
		return nil, 0, err
	}
	in := json.NewDecoder(bytes.NewReader(text))
	in.UseNumber()
	err = in.Decode(&tree)
	return tree, len(text), err
}

// fetchConfig returns the value at the front of a path, and the rest of the path.
func (s *Server) fetchConfig(ctx context.Context, at path) (tree any, front, rest path, err error) {
	text, front, rest, err := at.inConfig()
	if err != nil {
		return nil, nil, nil, err
	}
	query := url.Values{}
	if text != "" {
		query.Set("path", text)
	}
	if tree, _, err = s.get(ctx, "config", query); len(rest) > 0 && rest[0].GetName() != wildcard {
		tree = map[string]any{rest[0].GetName(): tree}
	}
	return tree, front, rest, err
}

// fetchState is fetchConfig for state. It joins the pages of a list.
func (s *Server) fetchState(ctx context.Context, at path) (tree any, front, rest path, err error) {
	routes := s.API.Routes()
	template, text, length := at.route(routes)
	if length == 0 {
		var nouns []string
		for route := range routes {
			parts := strings.Split(route, "/")
			nouns = append(nouns, "/"+strings.Join(parts[:min(len(parts), 2)], "/"))
		}
		slices.Sort(nouns)
		return nil, nil, nil, invalid("%v is no state; the choices are %s", at,
			strings.Join(slices.Compact(nouns), ", "))
	}
	last, query := at[length-1], url.Values{}
	if name := last.GetKey()["name"]; len(last.GetKey()) == 1 && name != "" && !strings.ContainsAny(name, "*/") {
		if _, alone := routes[template+"/{name}"]; alone {
			tree, _, err = s.get(ctx, text+"/"+name, query)
			return tree, at[:length], at[length:], err
		}
	}
	for name, value := range last.GetKey() {
		if slices.Contains(routes[template], name) && value != wildcard && value != "" {
			query.Set(name, value)
		}
	}
	tree, err = s.getPages(ctx, text, query)
	return map[string]any{last.GetName(): tree}, at[:length-1], at[length-1:], err
}

func (s *Server) getPages(ctx context.Context, route string, query url.Values) (any, error) {
	all := []any{}
	for total := 0; total <= MaxAnswerBytes; {
		tree, size, err := s.get(ctx, route, query)
		page, _ := tree.(map[string]any)
		items, isList := page["items"].([]any)
		next, more := page["next"].(string)
		if err != nil || !isList || !more && len(page) > 1 {
			return tree, err
		} else if all = append(all, items...); !more {
			return all, nil
		}
		query.Set("after", next)
		total += size
	}
	return nil, ErrTooLarge
}

// walker gathers what the rest of a path matches in a tree of JSON.
type walker struct {
	byItem bool
	found  []node
}

func (w *walker) walk(tree any, at, rest path) {
	items, isList := tree.([]any)
	if isList && (len(rest) > 0 || w.byItem) && w.walkItems(items, at, rest) {
		return
	}
	if len(rest) == 0 {
		value, _ := json.Marshal(tree) // it has come from JSON
		w.found = append(w.found, node{at, value})
		return
	}
	members, _ := tree.(map[string]any)
	for _, name := range slices.Sorted(maps.Keys(members)) {
		if rest[0].GetName() != name && rest[0].GetName() != wildcard {
			continue
		}
		inner := at.with(&pb.PathElem{Name: name})
		if items, isList := members[name].([]any); len(rest[0].GetKey()) == 0 {
			w.walk(members[name], inner, rest[1:])
		} else if isList {
			w.walkKeyed(items, inner, rest[0].GetKey(), rest[1:])
		}
	}
}

// walkItems goes into all items of a list. It does nothing, and returns false, unless keys tell them apart.
func (w *walker) walkItems(items []any, at, rest path) bool {
	if len(items) > 0 && keyNames(items, at) == nil {
		return false
	}
	if len(rest) > 0 && rest[0].GetName() == wildcard {
		rest = rest[1:]
	}
	w.walkKeyed(items, at, nil, rest)
	return true
}

func (w *walker) walkKeyed(items []any, at path, wanted map[string]string, rest path) {
	names := slices.AppendSeq(keyNames(items, at), maps.Keys(wanted))
	for _, item := range items {
		keys := keysOf(item, names)
		matches := func(name string) bool { return wanted[name] == wildcard || wanted[name] == keys[name] }
		if !slices.ContainsFunc(slices.Collect(maps.Keys(wanted)), func(name string) bool { return !matches(name) }) {
			w.walk(item, at.withKeys(keys), rest)
		}
	}
}

func keysOf(item any, names []string) map[string]string {
	members, _ := item.(map[string]any)
	keys := map[string]string{}
	for _, name := range names {
		switch value := members[name].(type) {
		case string, json.Number, bool:
			keys[name] = fmt.Sprint(value)
		}
	}
	return keys
}

// stateKeys are the fields that may tell the items of a list of state apart, if they have no name.
var stateKeys = []string{
	"vrf", "bridge", "interface", "area", "router_id", "address", "prefix", "sid", "mac", "source", "lcore", "id",
	"revision", "level", "levels",
}

// keyNames returns nil for a list whose items cannot be told apart.
func keyNames(items []any, at path) []string {
	if at.isConfig() {
		text, _, _, _ := at.inConfig()
		list, _ := config.ParsePath(text)
		names, optional := list.KeyFields()
		if optional != "" {
			names = append(names, optional)
		}
		return names
	}
	for _, names := range [][]string{{"name"}, {"sid"}, stateKeys} {
		seen := map[string]bool{}
		for _, item := range items {
			if keys := keysOf(item, names); len(keys) > 0 {
				seen[fmt.Sprint(keys)] = true
			}
		}
		if len(seen) == len(items) && (names[0] != "sid" || at[len(at)-1].GetName() == "sids") {
			return slices.Clone(names)
		}
	}
	return nil
}
