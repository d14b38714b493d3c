// Package ospf is OSPFv3 (RFC 5340) with SRv6 (RFC 9513), NSSAs (RFC 3101), the
// authentication trailer (RFC 7166) and graceful restart (RFC 5187).
//
// A [Router] does no I/O, starts no goroutine and takes no lock. One goroutine
// gives it inputs and then calls [Router.Tick], which does all that has become
// due and says when to call it again:
//
//	r, err := ospf.New(config, ospf.Options{Host: host, Saved: saved, Forwarding: adopted})
//	for {
//		select {
//		case p := <-packets:
//			r.Receive(p.Interface, p.Source, p.Destination, p.Payload)
//		case link := <-links:
//			r.SetLink(link)
//		case config := <-configs:
//			err = r.Configure(config)
//		case <-timer.C:
//		}
//		timer.Reset(time.Until(r.Tick()))
//	}
//
// Several inputs may share one Tick. [Router.Redistribute] sets the external
// routes, and [Router.UpdateExternals] changes some of them.
// [Router.Stop] leaves the network; [Router.PrepareRestart] asks the
// neighbors to wait instead. Every output goes through the [Host].
//
// Interfaces, Neighbors, Database, Routes, SIDs, Topology and Status return
// snapshots that the router never writes again, so other goroutines may read
// them. They share memory with it and must not be changed.
//
// Of this module, it imports only internal/srv6, internal/wire, internal/routing/linkstate
// and its own internal packages.
package ospf
