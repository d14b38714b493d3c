package api

import (
	"context"
	"net/http"
	"sync"
)

// traceTurns holds, by caller, the latest trace that was begun with replace.
type traceTurns struct {
	mu     sync.Mutex
	latest map[string]*traceTurn
}

type traceTurn struct {
	cancel context.CancelCauseFunc
	ended  chan struct{}
}

var errReplaced = problem(http.StatusConflict, "a newer trace of yours has replaced this one")

// replace ends the caller's trace, and calls run once that has let go of the lcores.
func (t *traceTurns) replace(ctx context.Context, caller string, run func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	mine := &traceTurn{cancel, make(chan struct{})}
	defer t.end(caller, mine)
	if before := t.begin(caller, mine); before != nil {
		before.cancel(errReplaced)
		<-before.ended // even if this one is replaced meanwhile, as the next waits only for this one
	}
	err := context.Cause(ctx)
	if err == nil {
		err = run(ctx)
	}
	return err
}

func (t *traceTurns) begin(caller string, turn *traceTurn) (before *traceTurn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.latest == nil {
		t.latest = map[string]*traceTurn{}
	}
	before, t.latest[caller] = t.latest[caller], turn
	return before
}

func (t *traceTurns) end(caller string, turn *traceTurn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.latest[caller] == turn {
		delete(t.latest, caller)
	}
	close(turn.ended)
}
