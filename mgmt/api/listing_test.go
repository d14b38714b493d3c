package api

import (
	"fmt"
	"math/rand/v2"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/gin-gonic/gin"
)

func TestAllPagesOfAListReadItOnce(t *testing.T) {
	for _, size := range []int{1000, 10000} {
		s, reads := new(server), 0
		read := func() ([]int, error) { reads++; return rand.Perm(size), nil }
		ask := func(filter string, after string) Page[int] {
			c := &gin.Context{Request: httptest.NewRequest("GET", "/list?only="+filter+"&after="+after, nil)}
			page, _ := sortedPage(s, c, Paging{After: after, Limit: 100}, read, func(n int) (string, bool) {
				return fmt.Sprintf("%05d", n), filter == "all" || n%2 == 0
			})
			return page
		}
		var got []int
		for after, more := "", true; more; more = after != "" {
			page := ask("all", after)
			got, after = append(got, page.Items...), page.Next
		}
		if len(got) != size || !slices.IsSorted(got) || reads != 1 || len(s.listings.rests) != 0 {
			t.Errorf("%d items came as %d, in %d reads, and %d rests are left", size, len(got), reads, len(s.listings.rests))
		}

		next := ask("all", "").Next
		if page := ask("even", next); page.Items[1] != 102 {
			t.Errorf("another filter got %v", page.Items)
		}
		if first, again := ask("all", next), ask("all", next); !slices.Equal(first.Items, again.Items) {
			t.Error("a page that is asked for again differs")
		}
		for n := range 2 * maxListings {
			ask("all", fmt.Sprintf("%05d", n))
		}
		if len(s.listings.rests) != maxListings {
			t.Errorf("%d rests are kept", len(s.listings.rests))
		}
	}
}
