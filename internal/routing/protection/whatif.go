package protection

import (
	"cmp"
	"fmt"
	"slices"

	"segue/internal/routing/linkstate"
	"segue/internal/routing/repair"
)

// Failure is a router or, with To, its links to a neighbor. Each goes by its ID or its hostname.
type Failure struct {
	Router      string `query:"router" doc:"An ID or a hostname; this router if it is left out."`
	To          string `query:"to" doc:"Its links to this neighbor fail, and not the router."`
	InterfaceID uint32 `query:"interface_id" doc:"The router's, to pick one of parallel links."`
	Interface   string `query:"interface" doc:"One of this router's, in place of the others."`
}

// Forecast is what a failure would do to this router's paths.
type Forecast struct {
	Failed  []LinkName `json:"failed"`
	Effects []Effect   `json:"effects" doc:"For the routers whose paths it touches."`
}

// LinkName is one direction of a link of the topology.
type LinkName struct {
	From    string `json:"from"`
	To      string `json:"to"`
	LocalID uint32 `json:"local_id"`
}

func nameOf(l *linkstate.Link) LinkName { return LinkName{l.From, l.To, l.LocalID} }

// Effect is that on the paths to one router.
type Effect struct {
	Router     string        `json:"router"`
	Algorithm  uint8         `json:"algorithm"`
	Reachable  bool          `json:"reachable"`
	CostBefore int64         `json:"cost_before"`
	CostAfter  int64         `json:"cost_after,omitempty"`
	Path       []string      `json:"path,omitempty" doc:"The routers of one path after convergence."`
	Links      []LinkName    `json:"links,omitempty"`
	Repairs    []LocalRepair `json:"repairs,omitempty" doc:"What those next to the failure can do, if they run TI-LFA."`
}

// LocalRepair is one router's.
type LocalRepair struct {
	Router string  `json:"router"`
	Spread bool    `json:"spread,omitempty" doc:"It has another path of equal cost."`
	Repair *Repair `json:"repair,omitempty"`
	Reason string  `json:"reason,omitempty" doc:"Why it has neither."`
}

// FieldError is a fault of a Failure.
type FieldError struct{ Field, Message string }

func (e *FieldError) Error() string { return e.Field + ": " + e.Message }

func routerNamed(graph *linkstate.Graph, field, name string) (string, error) {
	var found []string
	for i := range graph.Nodes {
		if n := &graph.Nodes[i]; n.ID == name {
			return name, nil
		} else if n.Hostname == name {
			found = append(found, n.ID)
		}
	}
	if len(found) != 1 {
		return "", &FieldError{field, fmt.Sprintf("%d reachable routers have the ID or hostname %q", len(found), name)}
	}
	return found[0], nil
}

// links returns the test for the links that fail, in one direction at least.
func (f Failure) links(graph *linkstate.Graph) (fails func(*linkstate.Link) bool, err error) {
	if f.Interface != "" {
		if f != (Failure{Interface: f.Interface}) {
			return nil, &FieldError{"interface", "does not go with router, to or interface_id"}
		}
		return func(l *linkstate.Link) bool { return l.From == graph.Self && l.Interface == f.Interface }, nil
	}
	router, err := routerNamed(graph, "router", cmp.Or(f.Router, graph.Self))
	switch {
	case err != nil:
		return nil, err
	case f.To == "" && f.InterfaceID != 0:
		return nil, &FieldError{"to", "is required with interface_id"}
	case f.To == "" && router == graph.Self:
		return nil, &FieldError{"router", "must be another than this one, unless to names a link"}
	case f.To == "":
		return func(l *linkstate.Link) bool { return l.From == router || l.To == router }, nil
	}
	to, err := routerNamed(graph, "to", f.To)
	return func(l *linkstate.Link) bool {
		return l.From == router && l.To == to && (f.InterfaceID == 0 || l.LocalID == f.InterfaceID)
	}, err
}

// WhatIf answers for each of the router's areas and algorithms. The error is a *FieldError.
func WhatIf(graph *linkstate.Graph, f Failure) (Forecast, error) {
	forecast := Forecast{Failed: []LinkName{}, Effects: []Effect{}}
	fails, err := f.links(graph)
	if err != nil {
		return forecast, err
	}
	for i := range graph.Links {
		if l := &graph.Links[i]; fails(l) {
			forecast.Failed = append(forecast.Failed, nameOf(l))
		}
	}
	own, named := graph.Own(), namesOf(graph)
	if len(forecast.Failed) == 0 || own == nil {
		field := map[bool]string{true: "interface", false: "to"}[f.Interface != ""]
		return forecast, &FieldError{field, "the topology has no such link"}
	}
	for _, area := range own.Areas {
		for _, algorithm := range append([]uint8{0}, graph.Algorithms()...) {
			planner := repair.NewPlanner(graph.Plane(area, algorithm), graph.Self)
			if planner == nil || !own.TakesPart(area, algorithm) {
				continue
			}
			for _, effect := range planner.WhatIf(fails, f.To+f.Interface == "") {
				forecast.Effects = append(forecast.Effects, named.effectOf(effect, algorithm))
			}
		}
	}
	slices.SortStableFunc(forecast.Effects, func(a, b Effect) int { return cmp.Compare(a.Algorithm, b.Algorithm) })
	return forecast, nil
}

func (n names) effectOf(e repair.Effect, algorithm uint8) Effect {
	effect := Effect{Router: e.Router.Name(), Algorithm: algorithm, CostBefore: e.Before, Reachable: len(e.Links) > 0}
	for _, l := range e.Links {
		effect.CostAfter, effect.Path, effect.Links = e.After, append(effect.Path, n[l.To]), append(effect.Links,
			nameOf(l))
	}
	for _, r := range e.Repairs {
		effect.Repairs = append(effect.Repairs,
			LocalRepair{r.Router.Name(), r.Spread, n.repairOf(&r.Protection), r.Problem})
	}
	return effect
}
