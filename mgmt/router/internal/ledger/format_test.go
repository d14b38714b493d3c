package ledger

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"
	"time"
)

func TestLogAgreesWithAMapThroughCompactions(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	log, err := newLogFile([]byte(header))
	if err != nil {
		t.Fatal(err)
	}
	defer log.close()
	want := map[string]string{}
	deadline := time.Now().Add(time.Minute)
	for compactions := 0; compactions < 20; {
		var f frame
		for range random.IntN(20) {
			key := fmt.Sprint(random.IntN(200))
			if random.IntN(3) == 0 {
				f.step(opDelete, key)
				delete(want, key)
			} else {
				want[key] = fmt.Sprint(random.IntN(3))
				f.put(key, want[key])
			}
		}
		if err := log.append(f.take()); err != nil {
			t.Fatal(err)
		}
		log.limit = 4000
		replaced, err := log.compact()
		if replaced {
			compactions++
		}
		got, loadErr := loadAll(log.file)
		if err != nil || loadErr != nil || !maps.Equal(got, want) || time.Now().After(deadline) {
			t.Fatalf("after %d compactions: %v, %v; got %v, want %v", compactions, err, loadErr, got, want)
		}
	}
}

func TestAnUnfinishedFrameCountsForNothing(t *testing.T) {
	first := string(shortest(map[string]string{"a": "1"}))
	var f frame
	f.step(opDelete, "a")
	f.put("b", "2")
	second := string(f.take())
	for length := range len(second) {
		if got, err := replay(first + second[:length]); err != nil || !maps.Equal(got, map[string]string{"a": "1"}) {
			t.Errorf("with %d bytes of the second frame: %v, %v", length, got, err)
		}
	}
	if _, err := replay("segue ledger 2\n"); err == nil {
		t.Error("another version was read")
	}
}

func FuzzReplay(f *testing.F) {
	const route = "rebgp\x00\x05\x0a\x00\x00\x00\x08red"
	f.Add(shortest(map[string]string{"a": "1", route: `{"blackhole":true}`})[len(header):])
	f.Fuzz(func(t *testing.T, frames []byte) {
		entries, err := replay(header + string(frames))
		if err != nil {
			return
		}
		if again, err := replay(string(shortest(entries))); err != nil || !maps.Equal(again, entries) {
			t.Errorf("%q became %q: %v", entries, again, err)
		}
		for _, set := range missingRoutes(entries, nil) {
			for _, route := range set.routes() {
				if !route.Prefix.IsValid() {
					t.Errorf("%q gives a route without a prefix", entries)
				}
			}
		}
	})
}
