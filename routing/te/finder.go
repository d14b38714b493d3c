package te

import (
	"sync"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/routing"
)

// PathFinder answers for one state of the network. It reads that once, and only if a policy needs it.
func PathFinder(read func() *linkstate.Graph) routing.PathFinder {
	graph := sync.OnceValue(func() *Graph { return Index(read()) })
	return func(policy *model.Policy, path *model.Path) routing.FoundPath {
		headend, _ := srv6.ParseHeadend(policy.Headend)
		list, err := graph().Find(path, headend, policy.HMACKey == 0)
		if err != nil {
			return routing.FoundPath{Problem: err.Error()}
		}
		return routing.FoundPath{Segments: list.Segments, Packed: list.Packed, Tail: list.Tail}
	}
}
