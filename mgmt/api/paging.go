package api

import (
	"slices"

	"segue/routing"
)

// Paging is the parameters of every list.
type Paging struct {
	After string `query:"after" doc:"The next of the page before."`
	Limit int    `query:"limit" default:"1000" minimum:"1" maximum:"100000"`
}

// Page is a run of a list. Next is absent from the last one.
type Page[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next,omitempty"`
}

// pageOf returns a page of the items to keep. They are in the order of their keys.
func pageOf[T any](items []T, paging Paging, key func(T) string, keep func(T) bool) Page[T] {
	page := Page[T]{Items: []T{}}
	for _, item := range items {
		if !keep(item) || key(item) <= paging.After {
			continue
		}
		if len(page.Items) == paging.Limit {
			page.Next = key(page.Items[len(page.Items)-1])
			break
		}
		page.Items = append(page.Items, item)
	}
	return page
}

// scanRun is the most that one turn at the tables reads, as writes and neighbors wait meanwhile.
const scanRun = 1000

// scan fills a page from a list that the tables give out in runs. Keep may be nil.
func scan[T any](s *server, paging Paging, run func(t *routing.Tables, after string, limit int) ([]T, string, error), keep func(T) bool) (Page[T], error) {
	page := Page[T]{Items: []T{}, Next: paging.After}
	for {
		items, err := fromTables(s, func(t *routing.Tables) (items []T, err error) {
			items, page.Next, err = run(t, page.Next, min(scanRun, paging.Limit-len(page.Items)))
			return items, err
		})
		page.Items = append(page.Items, slices.DeleteFunc(items, func(item T) bool { return keep != nil && !keep(item) })...)
		if err != nil || page.Next == "" || len(page.Items) == paging.Limit {
			return page, err
		}
	}
}

func fromTables[T any](s *server, read func(*routing.Tables) (T, error)) (result T, err error) {
	err = s.Router.WithTables(func(t *routing.Tables) error {
		result, err = read(t)
		return err
	})
	return result, err
}

// wanted reports whether a value passes a filter, which is empty for all.
func wanted(filter, value string) bool { return filter == "" || filter == value }
