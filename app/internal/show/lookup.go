package show

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

// found is an answer, as the router sent it and decoded.
type found[T any] struct {
	value T
	raw   json.RawMessage
}

func (f *found[T]) UnmarshalJSON(data []byte) error {
	f.raw = slices.Clone(data)
	return json.Unmarshal(data, &f.value)
}

func (f found[T]) MarshalJSON() ([]byte, error) { return f.raw, nil }

// lookup shows what the argument of a noun stands for. The request is for the noun's list, with its filters.
type lookup[T any] func(l listing[T], r *cli.Remote, request client.Request, argument string) error

func (l listing[T]) nothingMatches(r *cli.Remote, argument string) error {
	where := ""
	for _, flag := range l.parameters() {
		if r.Command.Flags().Changed(flag) {
			where += fmt.Sprintf(" --%s %s", flag, r.Flag(flag))
		}
	}
	noun := strings.TrimPrefix(r.Command.CommandPath(), "segue show ")
	return cli.Problem(http.StatusNotFound, "nothing in %s matches %s%s", noun, argument,
		either(where == "", "", " with"+where))
}

// search returns all items for which a parameter has a value.
func search[T any](r *cli.Remote, request client.Request, parameter, value string) ([]found[T], error) {
	return readAll[T](r, with(request, parameter, value))
}

func readAll[T any](r *cli.Remote, request client.Request) (items []found[T], err error) {
	err = client.List(r.Ctx, r.Client, request, 0, func(page []found[T]) error {
		items = append(items, page...)
		return nil
	})
	return items, err
}

// byFilter shows the part of the list for which a parameter has the argument as its value.
func byFilter[T any](parameter string) lookup[T] {
	return func(l listing[T], r *cli.Remote, request client.Request, argument string) error {
		request = with(request, parameter, argument)
		if some, err := hasItems(r, request); err != nil {
			return err
		} else if !some {
			return l.nothingMatches(r, argument)
		}
		return l.list(r, request)
	}
}

// byItem shows a page for each item of a short list that the argument stands for.
func byItem[T any](matches func(item T, argument string) bool, details func(T, field)) lookup[T] {
	return func(l listing[T], r *cli.Remote, request client.Request, argument string) error {
		items, err := readAll[T](r, request)
		if err != nil {
			return err
		}
		items = slices.DeleteFunc(items, func(item found[T]) bool { return !matches(item.value, argument) })
		if len(items) == 0 {
			return l.nothingMatches(r, argument)
		}
		return printPages(l, r, items, pageOf(details))
	}
}

// detailed shows a page for each item that a parameter finds, with what is at its own path.
func detailed[T, D any](parameter string, path func(T) string, page func(D) (T, func(field))) lookup[T] {
	return func(l listing[T], r *cli.Remote, request client.Request, argument string) error {
		items, err := search[T](r, request, parameter, argument)
		if err != nil {
			return err
		} else if len(items) == 0 {
			return l.nothingMatches(r, argument)
		}
		details := make([]found[D], len(items))
		for i, item := range items {
			details[i], err = client.Call[found[D]](r.Ctx, r.Client, client.Request{Path: path(item.value)})
			if err != nil {
				return err
			}
		}
		return printPages(l, r, details, page)
	}
}

// byPrefix is for routes and SIDs. It shows a page for each route to the very prefix; failing that, the list of those
// within it; failing that, a page for each route of the longest prefix that covers it.
func byPrefix[T any](prefixOf func(T) netip.Prefix, details func(T, field)) lookup[T] {
	return func(l listing[T], r *cli.Remote, request client.Request, argument string) error {
		prefix, err := pastedPrefix(argument)
		if err != nil {
			return err
		}
		items, err := search[T](r, request, "match", prefix.String())
		if err != nil {
			return err
		}
		shorter := func(item found[T]) bool { return prefixOf(item.value) != prefix }
		if exact := slices.DeleteFunc(slices.Clone(items), shorter); len(exact) > 0 && !prefix.IsSingleIP() {
			items = exact
		} else if !prefix.IsSingleIP() {
			inside := with(request, "prefix", prefix.String())
			if some, err := hasItems(r, inside); err != nil {
				return err
			} else if some {
				return l.list(r, inside)
			}
		}
		if len(items) == 0 {
			return l.nothingMatches(r, argument)
		}
		return printPages(l, r, items, pageOf(details))
	}
}

func pastedPrefix(argument string) (netip.Prefix, error) {
	prefix, ok := api.ParsePasted(argument)
	if !ok {
		return prefix, cli.Problem(http.StatusBadRequest, "%q is neither an address nor a prefix", argument)
	}
	return prefix, nil
}

// pageOf is for items that hold their own details.
func pageOf[T any](details func(T, field)) func(T) (T, func(field)) {
	return func(item T) (T, func(field)) { return item, func(add field) { details(item, add) } }
}

func printPages[T, D any](l listing[T], r *cli.Remote, items []found[D], page func(D) (T, func(field))) error {
	limit := limitOf(r)
	cut := limit > 0 && len(items) > limit
	if cut {
		items = items[:limit]
		defer sayCut(r)
	}
	if r.JSON && l.soleAlone && len(items) == 1 && !cut {
		return r.PrintJSON(items[0])
	}
	if r.JSON {
		return r.PrintJSON(struct {
			Items     []found[D] `json:"items"`
			Truncated bool       `json:"truncated,omitempty"`
		}{items, cut})
	}
	for i, item := range items {
		if i > 0 {
			fmt.Fprintln(r.Out)
		}
		row, details := page(item.value)
		if err := l.printPage(r.Out, row, details); err != nil {
			return err
		}
	}
	return nil
}
