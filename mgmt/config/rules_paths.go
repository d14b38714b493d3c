package config

import (
	"fmt"
	"slices"
	"strings"

	"segue/internal/model"
)

func checkComputedPath(c *checker, n int, path *model.Path) {
	if len(path.Segments) > 0 {
		checkSegments(c, n, path.Segments)
	} else if path.Endpoint == "" && len(path.Via) == 0 {
		c.fault(item("paths", n, "endpoint"), "is required, unless via or segments say where the path ends")
	}
	checkConstraints(c, "paths", n, &path.Constraints)
	for m, named := range slices.Concat(path.Via, path.Avoid) {
		field := fmt.Sprintf("via[%d]", m)
		if m >= len(path.Via) {
			field = fmt.Sprintf("avoid[%d]", m-len(path.Via))
		}
		if named.To == "" && named.InterfaceID != 0 {
			c.fault(item("paths", n, field+".to"), "is required with interface_id")
		} else if named.To != "" && named.To == named.Router {
			c.fault(item("paths", n, field+".to"), "must be another router")
		}
	}
	var igps []string
	for _, s := range sections() {
		if s.igp == "" {
			continue
		}
		if s.isStated(c.next) {
			return
		}
		igps = append(igps, s.igp)
	}
	c.warn(item("paths", n, ""), "comes from the topology, so it is down until %s runs", strings.Join(igps, " or "))
}
