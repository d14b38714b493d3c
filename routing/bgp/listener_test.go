package bgp

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"segue/internal/formats/bgpwire"
	"segue/internal/routing/bgpsession"
)

var pathID = regexp.MustCompile(` #\d+`)

// listener is the far end of a session. It reads the bytes that it is sent.
type listener struct {
	tb      testing.TB
	decoder bgpwire.Decoder
	full    bool

	routes map[string]learned // by "RD PREFIX #PATH", without the parts that a route lacks
	// It counts messages, End-of-RIBs, ROUTE-REFRESHes, and routes.
	messages, ends, refreshes, announced, withdrawn int
	lastBytes                                       *byte
}

type learned struct {
	bgpwire.Attributes
	label uint32
}

func newListener(tb testing.TB, terms *bgpsession.Terms) *listener {
	return &listener{tb: tb, decoder: bgpwire.Decoder{Encoding: terms.Sends, Families: terms.Families}, routes: map[string]learned{}}
}

func (r *rig) sentTo(key peerKey) *listener { return r.peers[key].session.Sender.(*listener) }

func (l *listener) HasRoom() bool { return !l.full }

func (l *listener) Queue(stream []byte) {
	for l.lastBytes = &stream[0]; len(stream) > 0; l.messages++ {
		message, fault := bgpwire.Cut(stream, l.decoder.MaxSize())
		if message == nil {
			l.tb.Fatalf("%x is no message: %v", stream, fault)
		}
		if stream = stream[len(message):]; message.Type() == bgpwire.TypeRefresh {
			l.refreshes++
			continue
		}
		decoded, fault := l.decoder.Decode(message)
		if fault != nil || decoded.Problem != "" || len(decoded.Updates) == 0 && !decoded.EndOfRIB {
			l.tb.Fatalf("%x is malformed: %v, %+v", message, fault, decoded)
		}
		if decoded.EndOfRIB {
			l.ends++
		}
		for _, update := range decoded.Updates {
			l.learn(update)
		}
		l.decoder.Reset()
	}
}

func (l *listener) learn(update bgpwire.Update) {
	for _, route := range update.Routes {
		name := route.Prefix.String()
		if update.Family == bgpwire.RTC {
			name = bgpwire.Membership(route.Prefix).String()
		} else if update.Family.IsVPN() {
			name = route.RD.String() + " " + name
		}
		if route.PathID != 0 {
			name += fmt.Sprint(" #", route.PathID)
		}
		if update.Attributes != nil {
			l.routes[name], l.announced = learned{*update.Attributes, route.Label}, l.announced+1
		} else if l.withdrawn++; l.has(name) {
			delete(l.routes, name)
		} else {
			l.tb.Errorf("%s is withdrawn, and was not announced", name)
		}
	}
}

func (l *listener) has(name string) bool {
	_, found := l.routes[name]
	return found
}

func (l *listener) route(name string) (bgpwire.Attributes, uint32) {
	l.tb.Helper()
	if !l.has(name) {
		l.tb.Fatalf("%s is not among %v", name, l.names(""))
	}
	return l.routes[name].Attributes, l.routes[name].label
}

// names lists the routes whose names hold a text.
func (l *listener) names(part string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(l.routes)), func(name string) bool { return !strings.Contains(name, part) })
}

func (l *listener) expect(part string, want ...string) {
	l.tb.Helper()
	if got := l.names(part); !slices.Equal(got, want) {
		l.tb.Errorf("the peer has %q, want %q", got, want)
	}
}
