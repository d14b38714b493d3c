package api

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"

	"segue/internal/routing/linkstate"
	"segue/internal/routing/sids"
	"segue/mgmt/config"
	"segue/routing"
)

func (s *server) addRoutingState() {
	answer(s, operation{id: "list-rib", path: "/v1/state/routes", summary: "The RIB: the routes of every source"}, s.routeLister(false))
	answer(s, operation{id: "list-fib", path: "/v1/state/fib", summary: "The FIB: the routes that packets follow"}, s.routeLister(true))
	answer(s, operation{id: "match", path: "/v1/state/fib/{vrf}/{address}", summary: "The longest match for an address"}, s.match)
	answer(s, operation{id: "list-sid-states", path: "/v1/state/sids", summary: "SIDs and their counters"}, s.listSIDs)
	answer(s, operation{id: "get-sid-state", path: "/v1/state/sids/{address}/{length}", summary: "One SID"}, s.getSID)
	answer(s, operation{id: "list-allocations", path: "/v1/state/allocations", summary: "Allocated and resting SIDs, with their owners"},
		s.listAllocations)
	answer(s, operation{id: "get-topology", path: "/v1/state/topology", summary: "The routers and links that the IGP knows"},
		func(*gin.Context, *none) (*linkstate.Graph, error) { return s.Router.LinkState() })
	answer(s, operation{id: "list-policy-states", path: "/v1/state/policies", summary: "Policies, their paths and their counters"}, s.listPolicies)
	answer(s, operation{id: "get-policy-state", path: "/v1/state/policies/{name}", summary: "One policy"},
		func(_ *gin.Context, key *byName) (routing.PolicyState, error) {
			return fromTables(s, func(t *routing.Tables) (routing.PolicyState, error) { return t.Policy(key.Name) })
		})
	s.addMTUs()
	s.addACLs()
	s.addProtection()
}

type routeQuery struct {
	Paging
	VRF    string `query:"vrf"`
	Source string `query:"source" doc:"Such as static or connected."`
	Prefix string `query:"prefix" doc:"This prefix and those within it."`
	Match  string `query:"match" doc:"In each VRF, the routes of the longest prefix that covers this address or prefix."`
}

func (s *server) routeLister(installed bool) func(*gin.Context, *routeQuery) (Page[routing.RouteState], error) {
	return func(c *gin.Context, query *routeQuery) (page Page[routing.RouteState], err error) {
		if query.Match != "" {
			return s.matchRoutes(c, query, installed)
		}
		within, err := readPrefix("prefix", query.Prefix)
		if err != nil {
			return page, err
		}
		return scan(s, query.Paging, func(t *routing.Tables, after string, limit int) ([]routing.RouteState, string, error) {
			return t.Routes(routing.RouteQuery{
				VRF: query.VRF, Source: query.Source, Prefix: within, Installed: installed,
				After: after, Limit: limit, MaxSkipped: 10 * scanRun,
			})
		}, nil)
	}
}

// vrfsOf returns the one VRF that a filter names, or all.
func (s *server) vrfsOf(filter string) []string {
	if filter != "" {
		return []string{filter}
	}
	return namedKinds["vrf"].names(s.Manager.Current().State)
}

// readMatch reads the parameter match, which takes the place of prefix.
func readMatch(match, prefix string) (netip.Prefix, error) {
	if match != "" && prefix != "" {
		return netip.Prefix{}, invalid("prefix", "does not go with an address or prefix to match")
	}
	return readPrefix("match", match)
}

// inOrder returns a page of a short list that is in the order wanted.
func inOrder[T any](
	s *server, c *gin.Context, paging Paging, read func() ([]T, error), keep func(T) bool,
) (Page[T], error) {
	place := 0
	return sortedPage(s, c, paging, read, func(item T) (string, bool) {
		place++
		return fmt.Sprintf("%08d", place), keep == nil || keep(item)
	})
}

func (s *server) matchRoutes(
	c *gin.Context, query *routeQuery, installed bool,
) (page Page[routing.RouteState], err error) {
	selection := routing.RouteQuery{VRF: query.VRF, Source: query.Source, Installed: installed}
	if selection.Prefix, err = readMatch(query.Match, query.Prefix); err != nil {
		return page, err
	}
	return inOrder(s, c, query.Paging, func() ([]routing.RouteState, error) { return s.covering(selection) }, nil)
}

// covering takes a turn at the tables for each VRF.
func (s *server) covering(selection routing.RouteQuery) (all []routing.RouteState, err error) {
	for _, selection.VRF = range s.vrfsOf(selection.VRF) {
		routes, err := fromTables(s, func(t *routing.Tables) ([]routing.RouteState, error) {
			return t.Covering(selection)
		})
		if err != nil {
			return nil, err
		}
		all = append(all, routes...)
	}
	return all, nil
}

type matchQuery struct {
	VRF     string     `path:"vrf"`
	Address netip.Addr `path:"address"`
}

func (s *server) match(_ *gin.Context, query *matchQuery) (routing.RouteState, error) {
	return fromTables(s, func(t *routing.Tables) (routing.RouteState, error) {
		route, found, err := t.Match(query.VRF, query.Address)
		if err == nil && !found {
			err = problem(http.StatusNotFound, "the VRF %q has no route to %v", query.VRF, query.Address)
		}
		return route, err
	})
}

type sidQuery struct {
	Paging
	Prefix   string `query:"prefix" doc:"The SIDs within this prefix."`
	Match    string `query:"match" doc:"The longest SID that covers this address or prefix; of a container of uSIDs, each that is this router's."`
	Behavior string `query:"behavior"`
	VRF      string `query:"vrf"`
	Used     string `query:"used" enum:"true,false" doc:"Whether it has counted a packet."`
}

func (s *server) listSIDs(c *gin.Context, query *sidQuery) (page Page[routing.SIDState], err error) {
	within, err := readPrefix("prefix", query.Prefix)
	if err != nil {
		return page, err
	}
	match, err := readMatch(query.Match, query.Prefix)
	if err != nil {
		return page, err
	}
	keep := func(sid routing.SIDState) bool {
		return (!within.IsValid() || covers(within, sid.SID)) && wanted(query.VRF, sid.VRF) &&
			wanted(strings.ToLower(query.Behavior), strings.ToLower(sid.Behavior)) &&
			wanted(query.Used, strconv.FormatBool(sid.Packets > 0))
	}
	if !match.IsValid() {
		return scan(s, query.Paging, (*routing.Tables).SIDs, keep)
	}
	locators := slices.Collect(config.Locators.All(s.Manager.Current().State))
	return inOrder(s, c, query.Paging, func() ([]routing.SIDState, error) {
		return fromTables(s, func(t *routing.Tables) ([]routing.SIDState, error) {
			return t.MatchSIDs(match, locators), nil
		})
	}, keep)
}

type allocationQuery struct {
	Paging
	Kind string `query:"kind" doc:"vrf, or a protocol's name."`
}

func (s *server) listAllocations(c *gin.Context, query *allocationQuery) (Page[sids.Allocation], error) {
	read := func() ([]sids.Allocation, error) { return s.Router.SIDs().List(), nil }
	return sortedPage(s, c, query.Paging, read, func(a sids.Allocation) (string, bool) {
		return a.SID.Addr().StringExpanded(), wanted(query.Kind, a.Kind)
	})
}

type sidKey struct {
	Address netip.Addr `path:"address"`
	Length  int        `path:"length" minimum:"0" maximum:"128"`
}

func (s *server) getSID(_ *gin.Context, key *sidKey) (routing.SIDState, error) {
	return fromTables(s, func(t *routing.Tables) (routing.SIDState, error) {
		return t.SID(netip.PrefixFrom(key.Address, key.Length))
	})
}

type policyQuery struct {
	Paging
	Up   string `query:"up" enum:"true,false"`
	Used string `query:"used" enum:"true,false" doc:"Whether it has counted a packet."`
}

func (s *server) listPolicies(_ *gin.Context, query *policyQuery) (Page[routing.PolicyState], error) {
	return scan(s, query.Paging, func(t *routing.Tables, after string, limit int) ([]routing.PolicyState, string, error) {
		items, next := t.Policies(after, limit)
		return items, next, nil
	}, func(policy routing.PolicyState) bool {
		return wanted(query.Up, strconv.FormatBool(policy.Up)) && wanted(query.Used, strconv.FormatBool(policy.Packets > 0))
	})
}
