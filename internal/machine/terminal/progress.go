package terminal

import (
	"fmt"
	"io"
	"sync"
	"time"
)

// Progress shows what status says until stop is called: in place on a
// terminal, and else as a line now and then. Quick work shows nothing.
func Progress(out io.Writer, status func() string) (stop func()) {
	const clearLine = "\r\x1b[K"
	interval, before, after := 2*time.Second, "", "\n"
	if Is(out) {
		interval, before, after = 500*time.Millisecond, clearLine, ""
	}
	done, began := make(chan struct{}), time.Now()
	var showing sync.WaitGroup
	showing.Go(func() {
		for ticks, erase := time.Tick(interval), ""; ; erase = before {
			select {
			case <-done:
				fmt.Fprint(out, erase)
				return
			case <-ticks:
				fmt.Fprintf(out, "%s%s (%.0f s)%s", before, status(), time.Since(began).Seconds(), after)
			}
		}
	})
	return func() {
		close(done)
		showing.Wait()
	}
}
