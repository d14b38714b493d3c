package api

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"slices"
	"time"

	"github.com/gin-gonic/gin"

	"segue/internal/routing/protocol"
	"segue/mgmt/commit"
	"segue/mgmt/observe"
	"segue/mgmt/router"
)

const (
	eventStreamType   = "text/event-stream"
	keepAliveInterval = 15 * time.Second
)

// The events that frame those of a stream. It begins with ready, and ends with end or error.
const (
	EventReady = "ready"
	EventEnd   = "end"
	EventError = "error" // its data is a Problem
)

// eventWriter writes server-sent events.
type eventWriter struct {
	out gin.ResponseWriter
	ctx context.Context
}

func (w eventWriter) send(name string, data any) error {
	if refusal := revocation(w.ctx); refusal != nil && name != EventError {
		return refusal
	}
	encoded, err := json.Marshal(data)
	if err == nil {
		_, err = fmt.Fprintf(w.out, "event: %s\ndata: %s\n\n", name, encoded)
		w.out.Flush()
	}
	return err
}

// keepAlive writes a comment, so that proxies keep a quiet stream open.
func (w eventWriter) keepAlive() error {
	defer w.out.Flush()
	_, err := io.WriteString(w.out, ":\n\n")
	return err
}

// events adds an operation that streams server-sent events, whose data is mostly an E.
func events[E, I any](s *server, op operation, handle func(*gin.Context, *I, eventWriter) error) {
	op.produces, op.returns = eventStreamType, s.schema(reflect.TypeFor[E]())
	stream(s, op, func(c *gin.Context, input *I) error {
		out := eventWriter{c.Writer, c.Request.Context()}
		err := handle(c, input, out)
		if err != nil && c.Writer.Written() {
			return out.send(EventError, s.failure(c, err))
		}
		return err
	})
}

// Event is a change of state. The field that is set follows from its kind.
type Event struct {
	Kind     string           `json:"kind"`
	Revision uint64           `json:"revision"`
	Commit   *commit.Entry    `json:"commit,omitempty" doc:"For committed and confirmed."`
	Pending  *commit.Pending  `json:"pending,omitempty"`
	Change   *StateChange     `json:"change,omitempty" doc:"For link, neighbor, policy, forwarder, upgrade and the protocols."`
	OAM      *observe.OAMCopy `json:"oam,omitempty"`
}

// StateChange is something that came up or went down.
type StateChange router.Event

type eventQuery struct {
	Kinds []string `query:"kind" doc:"Only these kinds."`
}

func (s *server) addEvents() {
	events[Event](s, operation{id: "stream-events", path: "/v1/events",
		summary: "Commits and changes of state, as they happen"}, s.streamEvents)

	kinds := []any{"committed", "confirmed", "link", "neighbor", "policy", "forwarder", "upgrade"}
	for _, definition := range protocol.Registered() {
		if !definition.Silent {
			kinds = append(kinds, definition.Name)
		}
	}
	kinds = append(kinds, "oam")
	s.properties(reflect.TypeFor[Event]())["kind"].Enum = slices.Concat([]any{EventReady}, kinds)
	filter := s.api.OpenAPI().Paths["/v1/events"].Get.Parameters[0].Schema.Items
	filter.Enum = kinds
	filter.PrecomputeMessages()
}

func (s *server) streamEvents(c *gin.Context, query *eventQuery, out eventWriter) error {
	commits, stopCommits := s.Manager.Subscribe()
	defer stopCommits()
	changes, stopChanges := s.Router.Subscribe()
	defer stopChanges()
	copies, moreCopies := s.Observer.OAMCopies(0)
	var lastCopy uint64
	if len(copies) > 0 {
		lastCopy = copies[len(copies)-1].Sequence
	}
	var err error
	emit := func(event Event) {
		if err == nil && (query.Kinds == nil || event.Kind == EventReady || slices.Contains(query.Kinds, event.Kind)) {
			event.Revision = s.Manager.Current().Revision
			err = out.send(event.Kind, event)
		}
	}
	behind := problem(http.StatusGone, "the client fell too far behind: read the state afresh, and connect again")

	emit(Event{Kind: EventReady})
	for quiet := time.Tick(keepAliveInterval); err == nil; {
		select {
		case <-c.Request.Context().Done():
			return out.send(EventEnd, none{})
		case <-quiet:
			err = out.keepAlive()
		case event, open := <-commits:
			if !open {
				return behind
			}
			emit(Event{Kind: string(event.Kind), Commit: &event.Entry, Pending: event.Pending})
		case change, open := <-changes:
			if !open {
				return behind
			}
			emit(Event{Kind: string(change.Kind), Change: (*StateChange)(&change)})
		case <-moreCopies:
			copies, moreCopies = s.Observer.OAMCopies(lastCopy)
			for i := range copies {
				if lastCopy = copies[i].Sequence; mayOperate(c) { // they hold customers' packets
					emit(Event{Kind: "oam", OAM: &copies[i]})
				}
			}
		}
	}
	return err
}
