package api

import (
	"fmt"
	"maps"
	"slices"

	"segue/internal/formats/spelling"
	"segue/internal/model"
	"segue/mgmt/config"
)

// maxRouterHints bounds the searches for a likely name, each of which reads all names.
const maxRouterHints = 20

// unknownRouters warns of the routers that a write's paths name, and the topology lacks. No file can tell that.
func (s *server) unknownRouters(plan *config.Plan) (warnings config.Faults) {
	var known map[string]bool
	for _, policy := range plan.Change.Policies.Put {
		for n, path := range policy.Paths {
			if !path.Computed() {
				continue
			}
			if known == nil {
				if known = s.routerNames(); known == nil {
					return nil
				}
			}
			for _, name := range routersOf(path) {
				if known[name] || len(warnings) == config.MaxFaults {
					continue
				}
				message := fmt.Sprintf("no reachable router has the ID or hostname %q", name)
				if len(warnings) < maxRouterHints {
					message += spelling.Hint(name, slices.Sorted(maps.Keys(known)))
				}
				warnings = append(warnings,
					config.Fault{Field: fmt.Sprintf("policies/%s/paths/%d", policy.Name, n), Message: message})
			}
		}
	}
	return warnings
}

// routerNames returns nil while no IGP runs.
func (s *server) routerNames() map[string]bool {
	if s.Router == nil {
		return nil
	}
	graph, err := s.Router.LinkState()
	if err != nil {
		return nil
	}
	names := map[string]bool{}
	for _, node := range graph.Nodes {
		names[node.ID], names[node.Hostname] = true, true
	}
	delete(names, "")
	return names
}

func routersOf(path model.Path) []string {
	names := []string{path.Endpoint}
	for _, place := range slices.Concat(path.Via, path.Avoid) {
		names = append(names, place.Router, place.To)
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
}
