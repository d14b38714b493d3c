package fairlog

import (
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestALoudVRFCostsOthersNoLine(t *testing.T) {
	var out strings.Builder
	handler, now := New(slog.NewTextHandler(&out, nil)), time.Now()
	say := func(message string, details ...any) {
		line := slog.NewRecord(now, slog.LevelWarn, message, 0)
		line.Add(details...)
		if err := handler.Handle(t.Context(), line); err != nil {
			t.Fatal(err)
		}
	}
	for range 100 { // 10 s
		now = now.Add(100 * time.Millisecond)
		for n := range 200 {
			say("loud", "vrf", "red", "peer", n%4)
			say("audit")
		}
		say("quiet", "vrf", "blue")
		say("core", "interface", "core0")
	}
	count := func(text string) int { return strings.Count(out.String(), text) }
	quiet, core, audit := count("msg=quiet"), count("msg=core"), count("msg=audit")
	if quiet != 100 || core != 100 || audit != 20000 {
		t.Errorf("%d and %d of 100 lines passed, and %d of 20,000 that name nobody", quiet, core, audit)
	}
	if loud := count("msg=loud"); loud < 800 || loud > 2000 || count("suppressed=") == 0 {
		t.Errorf("%d loud lines passed, of which %d say what was suppressed", loud, count("suppressed="))
	}
}
