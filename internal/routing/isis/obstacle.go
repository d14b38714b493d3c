package isis

import (
	"fmt"
	"strings"

	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
)

// obstacle says why a neighbor does not come up, or carries no routes.
type obstacle = Obstacle

// Obstacle is zero for a neighbor that works.
type Obstacle struct {
	Stuck string `json:"stuck,omitempty" doc:"Why it is refused, does not come up, or is Up and of no use."`
	Cause string `json:"cause,omitempty"`
	There string `json:"there,omitempty" doc:"The neighbor's value of what differs."`
	Here  string `json:"here,omitempty"`
}

func because(cause, format string, values ...any) obstacle {
	return obstacle{Stuck: fmt.Sprintf(format, values...), Cause: cause}
}

func differ(cause, what string, there, here any) obstacle {
	return obstacle{fmt.Sprintf("%s: %v there, %v here", what, there, here), cause, fmt.Sprint(there), fmt.Sprint(here)}
}

func joined[T fmt.Stringer](items []T) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = item.String()
	}
	return strings.Join(texts, ", ")
}

// refusal is a router whose hellos make no adjacency.
type refusal struct {
	obstacle
	id             pdu.SystemID
	level          pdu.Levels // of the hello
	levels         pdu.Levels
	since, expires instant
}

const maxRefusals = 64

// refuse keeps quiet about a level that a working neighbor runs beside the common one.
func (c *circuit) refuse(h *pdu.Hello, source model.MAC, o obstacle) {
	r, old := c.router, c.refusals[source]
	if h.Level != 0 && (o.Cause == "level" || o.Cause == "area") && (h.Levels & c.levels).Has(^h.Level) {
		return
	}
	if old == nil && len(c.refusals) >= maxRefusals {
		return
	}
	next := &refusal{o, h.Source, h.Level, h.Levels, r.now, r.now + seconds(min(max(h.Holding, 1), 300))}
	if old != nil && old.obstacle == o {
		next.since = old.since
	} else {
		r.warn(c.config.Name, h.Source, "%s", o.Stuck)
	}
	c.refusals[source] = next
}

func (a *adjacency) obstacle() obstacle {
	c, r := a.circuit, a.circuit.router
	if a.state != pdu.Up {
		switch size := a.last.size; {
		case a.inherited || r.now-a.since < 2*seconds(c.config.HelloInterval):
			return obstacle{}
		case a.last.signature.Algorithm != "" && c.config.KeyChain == "":
			return chain{}.mismatch(a.last.signature, "it signs its hellos, and this interface has no key_chain")
		case size != 0 && size+wire.LLCSize < c.link.MTU-1 && !c.config.IgnoreMTU:
			return c.mtuMismatch(size)
		}
		return because("one_way", "it does not hear this router, or refuses it: look at its end")
	}
	if a.last.topologies[ipv6Tree] != r.config.MultiTopology {
		return c.topologyMismatch(a.last.topologies)
	}
	for l := range r.levelsAmong(a.Levels) {
		if at := c.at(l.number); r.now < at.refusedUntil {
			return at.refused
		} else if n := l.nodes[a.SystemID.Node(0)]; n != nil && n.onlyNarrow {
			return differ("metric_style", "metric style mismatch", "narrow", "wide")
		}
	}
	return obstacle{}
}

// problem is that of the circuit itself, or else of one of its neighbors.
func (c *circuit) problem() string {
	r := c.router
	if !c.active {
		return ""
	}
	if _, mute := r.chains[c.config.KeyChain].sendKey(r.clock()); mute {
		return "no key may be used for sending at this time, so nothing is sent"
	}
	for l := range r.levelsAmong(c.levels) {
		if size := c.at(l.number).tooLong; size > c.room() {
			return fmt.Sprintf("an LSP of %d bytes does not fit the MTU of %d; lower every router's lsp_mtu", size,
				c.link.MTU)
		}
	}
	for _, n := range c.neighborViews() {
		if n.Stuck != "" {
			return fmt.Sprintf("neighbor %v: %s", n.SystemID, n.Stuck)
		}
	}
	return ""
}

func (r *Router) problems() (all []string) {
	for _, c := range r.circuits {
		if problem := c.problem(); problem != "" {
			all = append(all, c.config.Name+": "+problem)
		}
	}
	for l := range r.eachLevel() {
		add := func(applies bool, format string, values ...any) {
			if applies {
				all = append(all, fmt.Sprintf("level %v: ", l.number)+fmt.Sprintf(format, values...))
			}
		}
		homeless := len(l.origin(0).homeless)
		add(r.now < l.duplicateUntil, "duplicate system ID: another router also sends LSPs as %v", r.id)
		add(l.mute, "no key may be used for signing LSPs at this time")
		add(homeless > 0, "%d prefixes do not fit the router's LSPs; summarize them, or raise lsp_mtu", homeless)
		add(l.lsps.Len() >= maxLSPs, "the database is full, with %d LSPs", maxLSPs)
	}
	return all
}
