package dpdk

import (
	"sync"
	"testing"
	"unsafe"
)

var initOnce = sync.OnceValue(func() error { return Init(false) })

func TestOrdinaryPagesAreWithinANarrowIOMMU(t *testing.T) {
	if err := initOnce(); err != nil {
		t.Fatal(err)
	}
	for _, class := range []Class{Normal, Jumbo, Paged} {
		pool, err := NewPool(class, 1024, 0, false)
		if err != nil {
			t.Fatal(err)
		}
		if last := uintptr(unsafe.Pointer(&pool.heap[len(pool.heap)-1])); last>>39 != 0 {
			t.Errorf("the %s pool ends at %#x, which has more than 39 bits", class.Name, last)
		}
	}
}
