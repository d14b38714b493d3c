package ospfd

import (
	"context"
	"log/slog"
	"net/netip"

	"segue/routing/ospf"
)

// outputs is the protocol's ospf.Host. Its methods run under the shell's lock.
type outputs struct{ *Instance }

func (o outputs) Send(link string, source, destination netip.Addr, payload []byte) {
	o.core.socket.send(link, source, destination, payload)
}

func (o outputs) SetMembership(link string, group netip.Addr, member bool) {
	o.core.socket.setMembership(link, group, member)
}

func (o outputs) Allocate(key ospf.SIDKey, _ ospf.Locator) (netip.Prefix, error) {
	return o.shell.Allocate(sharedKey(key))
}

func (o outputs) SetSIDs(sids []ospf.SID) { o.shell.Retain(sharedSIDs(sids)) }

func (o outputs) UpdateRoutes(changed []ospf.Route, removed []netip.Prefix) {
	for _, prefix := range removed {
		o.shell.SetRoute(prefix, nil)
	}
	for i := range changed {
		o.shell.SetRoute(changed[i].Prefix, sharedRoute(&changed[i]))
	}
}

func (o outputs) TopologyChanged() { o.shell.TopologyChanged() }

func (o outputs) Converged() { o.shell.Converged() }

// Save waits for the disk only where a crash must not lose the state: a sequence number that
// went back would be refused. The rest follows in a moment, so that no reroute waits for it.
func (o outputs) Save(state ospf.State) {
	old := o.file.State.Protocol
	if o.file.State.Protocol = state; state.BootCount != old.BootCount || !state.GraceEnd.Equal(old.GraceEnd) {
		o.file.Write()
	} else {
		o.file.WriteSoon()
	}
}

func (o outputs) Event(event ospf.Event) {
	level := slog.LevelInfo
	if event.Kind == ospf.EventWarning {
		level = slog.LevelWarn
	}
	details := []any{"detail", event.Message}
	if event.Interface != "" {
		details = append(details, "interface", event.Interface)
	}
	if event.Neighbor != 0 {
		details = append(details, "neighbor", event.Neighbor)
	}
	o.options.Log.Log(context.Background(), level, "OSPF "+string(event.Kind), details...)
	if o.options.Event(event); event.Kind == ospf.EventNeighbor { // for its BFD session
		o.shell.Wake()
	}
}
