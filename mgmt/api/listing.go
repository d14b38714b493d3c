package api

import (
	"cmp"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/gin-gonic/gin"
)

// A list that its owner gives only whole is read and sorted once, for its first page. The rest waits for the
// request for the next page, so that all pages together cost no more than the list.
const (
	maxListings  = 4
	listingLasts = 5 * time.Second
)

// keyed is an item with its place in a list.
type keyed[T any] struct {
	key  string
	item T
}

// listings holds the rest of the lists that are being read.
type listings struct {
	mu    sync.Mutex
	rests map[string]*rest // by the request that is to come
}

type rest struct {
	items  any // a []keyed
	expiry *time.Timer
}

// requestKey leaves the limit out, which may differ from page to page.
func requestKey(request *url.URL, after string) string {
	query := request.Query()
	query.Del("limit")
	query.Set("after", after)
	return request.Path + "?" + query.Encode()
}

func (l *listings) take(key string) any {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := l.rests[key]
	if r == nil {
		return nil
	}
	r.expiry.Stop()
	delete(l.rests, key)
	return r.items
}

// keep may decline: the next page is then read afresh.
func (l *listings) keep(key string, items any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.rests == nil {
		l.rests = map[string]*rest{}
	}
	if len(l.rests) < maxListings && l.rests[key] == nil {
		l.rests[key] = &rest{items, time.AfterFunc(listingLasts, func() { l.take(key) })}
	}
}

// sortedPage returns a page of a list that read gives whole, in any order.
// Describe gives an item's key, and whether to keep it.
func sortedPage[T any](
	s *server, c *gin.Context, paging Paging, read func() ([]T, error), describe func(T) (key string, keep bool),
) (Page[T], error) {
	list, resumed := s.listings.take(requestKey(c.Request.URL, paging.After)).([]keyed[T])
	if !resumed {
		items, err := read()
		if err != nil {
			return Page[T]{}, err
		}
		for _, item := range items {
			if key, keep := describe(item); keep && key > paging.After {
				list = append(list, keyed[T]{key, item})
			}
		}
		slices.SortStableFunc(list, func(a, b keyed[T]) int { return cmp.Compare(a.key, b.key) })
	}
	page := Page[T]{Items: make([]T, min(len(list), paging.Limit))}
	for i := range page.Items {
		page.Items[i] = list[i].item
	}
	if len(list) > paging.Limit {
		page.Next = list[paging.Limit-1].key
		s.listings.keep(requestKey(c.Request.URL, page.Next), list[paging.Limit:])
	}
	return page, nil
}
