package gnmi

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	// usualInterval is that of a sample that names none, and of the look for changes that no event tells of.
	usualInterval = time.Second
	// notificationBytes keeps a message far under what clients take.
	notificationBytes = 256 << 10
)

// watch is one path of a subscription.
type watch struct {
	path      path
	interval  time.Duration
	onChange  bool          // an event makes it due
	repeats   bool          // it sends what has not changed
	heartbeat time.Duration // else does that so often; 0: never

	known    map[string]node // by path; nil before the first read
	revision uint64          // at the last read
	rested   time.Time       // the earliest next read, so that reading takes at most half of the time
	due      time.Time
	beat     time.Time
}

type subscription struct {
	*Server
	stream  pb.GNMI_SubscribeServer
	terms   *pb.SubscriptionList
	watches []*watch
}

// Subscribe implements pb.GNMIServer.
func (s *Server) Subscribe(stream pb.GNMI_SubscribeServer) error {
	changes, done, err := s.API.OpenStream()
	if err != nil {
		return err
	}
	defer done()
	requests, ended := receive(stream)
	sub := &subscription{Server: s, stream: stream}
	select {
	case first := <-requests:
		err = sub.begin(first)
	case err = <-ended:
	case <-stream.Context().Done():
		err = endOf(stream.Context())
	}
	if err != nil || sub.terms.GetMode() == pb.SubscriptionList_ONCE {
		return err
	}
	for err == nil {
		var timer <-chan time.Time
		if sub.terms.GetMode() == pb.SubscriptionList_STREAM {
			first := slices.MinFunc(sub.watches, func(a, b *watch) int { return a.due.Compare(b.due) })
			timer = time.After(time.Until(first.due))
		}
		select {
		case <-stream.Context().Done():
			err = endOf(stream.Context())
		case err = <-ended:
			if errors.Is(err, io.EOF) && timer == nil {
				return nil
			} else if errors.Is(err, io.EOF) {
				err = nil // it only listens from now on
			}
		case request := <-requests:
			if request.GetPoll() == nil || timer != nil {
				return invalid("only a subscription of the mode POLL takes more messages, and only polls")
			}
			err = sub.sendAll(true)
		case <-changes:
			for _, w := range sub.watches {
				if w.onChange && w.rested.Before(w.due) {
					w.due = w.rested
				}
			}
		case <-timer:
			err = sub.sendDue()
		}
	}
	return err
}

func endOf(ctx context.Context) error {
	if refusal, isStatus := status.FromError(context.Cause(ctx)); isStatus {
		return refusal.Err()
	}
	return status.FromContextError(ctx.Err()).Err()
}

func receive(stream pb.GNMI_SubscribeServer) (<-chan *pb.SubscribeRequest, <-chan error) {
	requests, ended := make(chan *pb.SubscribeRequest), make(chan error, 1)
	go func() {
		for {
			request, err := stream.Recv()
			if err != nil {
				ended <- err
				return
			}
			select {
			case requests <- request:
			case <-stream.Context().Done():
				return
			}
		}
	}()
	return requests, ended
}

func (s *subscription) begin(request *pb.SubscribeRequest) error {
	if s.terms = request.GetSubscribe(); len(s.terms.GetSubscription()) == 0 {
		return invalid("the first message must subscribe to a path")
	}
	paths := len(s.terms.GetSubscription())
	if err := checkTerms(s.terms.GetEncoding(), len(request.GetExtension()), paths); err != nil {
		return err
	}
	for _, asked := range s.terms.GetSubscription() {
		w, err := s.newWatch(asked)
		if err != nil {
			return err
		}
		s.watches = append(s.watches, w)
	}
	return s.sendAll(!s.terms.GetUpdatesOnly())
}

func (s *subscription) newWatch(asked *pb.Subscription) (w *watch, err error) {
	span := func(nanoseconds uint64) time.Duration { return time.Duration(min(nanoseconds, math.MaxInt64/2)) }
	w = &watch{interval: usualInterval, heartbeat: span(asked.GetHeartbeatInterval())}
	if w.onChange = asked.GetMode() != pb.SubscriptionMode_SAMPLE; !w.onChange {
		w.interval, w.repeats = cmp.Or(span(asked.GetSampleInterval()), usualInterval), !asked.GetSuppressRedundant()
	}
	if w.interval < MinInterval || w.heartbeat != 0 && w.heartbeat < MinInterval {
		return nil, invalid("the shortest interval is %v", MinInterval)
	}
	w.path, err = join(s.terms.GetPrefix(), asked.GetPath())
	return w, err
}

// sendAll reads every path, and ends with a sync_response.
func (s *subscription) sendAll(withValues bool) error {
	for _, w := range s.watches {
		changed, gone, err := s.look(w, true)
		if err == nil && withValues {
			err = s.send(changed, gone)
		}
		if err != nil {
			return err
		}
	}
	return s.stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_SyncResponse{SyncResponse: true}})
}

func (s *subscription) sendDue() error {
	for _, w := range s.watches {
		if now := time.Now(); !now.Before(w.due) {
			changed, gone, err := s.look(w, w.repeats || w.heartbeat != 0 && !now.Before(w.beat))
			if err == nil {
				err = s.send(changed, gone)
			}
			if err != nil && !isPassing(err) {
				return err
			}
		}
	}
	return nil
}

// look returns what has changed, or all, and what has gone.
func (s *subscription) look(w *watch, all bool) (changed, gone []node, err error) {
	began, revision := time.Now(), s.API.Revision()
	if all {
		w.beat = began.Add(w.heartbeat)
	}
	defer func() {
		w.rested = time.Now().Add(max(time.Since(began), MinInterval/2))
		w.due = began.Add(min(w.interval, cmp.Or(w.heartbeat, w.interval)))
		if w.due.Before(w.rested) {
			w.due = w.rested
		}
	}()
	if !all && w.path.isConfig() && revision == w.revision {
		return nil, nil, nil
	}
	found, err := s.read(s.stream.Context(), w.path, true)
	if err != nil {
		return nil, nil, err
	}
	known := make(map[string]node, len(found))
	for _, n := range found {
		name := n.path.String()
		if all || !bytes.Equal(n.value, w.known[name].value) {
			changed = append(changed, n)
		}
		known[name] = n
		delete(w.known, name)
	}
	for _, n := range w.known {
		gone = append(gone, n)
	}
	w.known, w.revision = known, revision
	return changed, gone, nil
}

func (s *subscription) send(changed, gone []node) error {
	for len(changed)+len(gone) > 0 {
		n, size := newNotification(s.terms.GetPrefix()), 0
		for ; len(gone) > 0 && size < notificationBytes; gone = gone[1:] {
			n.Delete, size = append(n.Delete, &pb.Path{Elem: gone[0].path}), size+len(gone[0].path.String())
		}
		for ; len(changed) > 0 && size < notificationBytes; changed = changed[1:] {
			n.Update = append(n.Update, changed[0].update(s.terms.GetEncoding()))
			size += len(changed[0].value) + len(changed[0].path.String())
		}
		if err := s.stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_Update{Update: n}}); err != nil {
			return err
		}
	}
	return nil
}

// isPassing is true of the errors that a restart of the forwarder gives, which a stream outlasts.
func isPassing(err error) bool { return status.Code(err) == codes.Unavailable }
