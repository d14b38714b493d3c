package promise

import (
	"slices"
	"testing"
)

func TestOnlyWhatIsRemovedOrChangedIsLost(t *testing.T) {
	const recorded = "run --spin bool\nrun --buffers int\napply -f\n"
	offered := []string{"apply -f", "run --buffers string", "run --new bool"}
	if got := lost(recorded, offered); !slices.Equal(got, []string{"run --spin bool", "run --buffers int"}) {
		t.Errorf("got %q", got)
	}
}
