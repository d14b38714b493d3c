package api

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"segue/internal/routing/maintenance"
	"segue/internal/routing/protection"
	"segue/internal/routing/sessions"
)

func init() {
	protocolOperations[sessions.Name] = (*server).addSessions
	protocolOperations[maintenance.Name] = (*server).addMaintenance
	schemaPrefixes["routing/sessions"], schemaPrefixes["routing/protection"] = "Probe", "Protection"
	schemaPrefixes["routing/maintenance"] = "Maintenance"
}

type sessionQuery struct {
	Paging
	Interface string `query:"interface"`
	VRF       string `query:"vrf"`
	Policy    string `query:"policy"`
	State     string `query:"state" enum:"AdminDown,Down,Init,Up"`
}

func (s *server) addSessions() {
	const path = "/v1/state/bfd"
	read := func() ([]sessions.Session, error) {
		all, _, err := sessions.List(s.Router)
		return all, err
	}
	answer(s, operation{id: "list-bfd-sessions", path: path, summary: "BFD and S-BFD sessions"},
		func(c *gin.Context, q *sessionQuery) (Page[sessions.Session], error) {
			return sortedPage(s, c, q.Paging, read, func(session sessions.Session) (string, bool) {
				return session.Key, wanted(q.Interface, session.Interface) && wanted(q.VRF, session.VRF) &&
					wanted(q.Policy, session.Policy) && wanted(q.State, session.State)
			})
		})
	one := func(name, peer, source string) (sessions.Session, error) {
		parts := slices.DeleteFunc([]string{name, usualAddress(peer), usualAddress(source)}, func(p string) bool {
			return p == ""
		})
		all, err := read()
		key := strings.Join(parts, "/")
		if at := slices.IndexFunc(all, func(session sessions.Session) bool { return session.Key == key }); at >= 0 {
			return all[at], nil
		} else if err == nil {
			err = problem(http.StatusNotFound, "there is no session %q", key)
		}
		return sessions.Session{}, err
	}
	answer(s, operation{id: "get-bfd-session", path: path + "/{name}/{peer}",
		summary: "The session with a neighbor on an interface, or along a policy's segments"},
		func(_ *gin.Context, key *sessionKey) (sessions.Session, error) { return one(key.Name, key.Peer, "") })
	answer(s, operation{id: "get-multihop-bfd-session", path: path + "/{name}/{peer}/{source}",
		summary: "A multihop session in a VRF"},
		func(_ *gin.Context, key *multihopKey) (sessions.Session, error) {
			return one(key.Name, key.Peer, key.Source)
		})
	answer(s, operation{id: "list-delays", path: "/v1/state/delays",
		summary: "The links' delays, as STAMP measures them"},
		func(c *gin.Context, paging *Paging) (Page[sessions.Delay], error) {
			read := func() ([]sessions.Delay, error) {
				_, all, err := sessions.List(s.Router)
				return all, err
			}
			return sortedPage(s, c, *paging, read, func(d sessions.Delay) (string, bool) {
				return d.Interface + "/" + d.Neighbor.String(), true
			})
		})
}

type sessionKey struct {
	Name string `path:"name"`
	Peer string `path:"peer"`
}

type multihopKey struct {
	Name   string `path:"name"`
	Peer   string `path:"peer"`
	Source string `path:"source"`
}

// usualAddress leaves what is no address as it is.
func usualAddress(text string) string {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.String()
	}
	return text
}

func (s *server) addMaintenance() {
	answer(s, operation{id: "get-maintenance-state", path: "/v1/state/maintenance",
		summary: "Whether traffic has left the router"},
		func(*gin.Context, *none) (maintenance.Status, error) { return maintenance.StatusOf(s.Router) })
}

type protectionQuery struct {
	Paging
	Unprotected bool `query:"unprotected" doc:"Only those with one next hop and no repair."`
}

type prefixKey struct {
	Address string `path:"address"`
	Length  string `path:"length"`
}

func (s *server) addProtection() {
	const path = "/v1/state/protection"
	answer(s, operation{id: "list-protection", path: path, summary: "Each destination's repair, or why it has none"},
		func(c *gin.Context, q *protectionQuery) (Page[protection.Destination], error) {
			return sortedPage(s, c, q.Paging, s.Router.Protection, func(d protection.Destination) (string, bool) {
				return fmt.Sprintf("%x%02x%s", d.Prefix.Addr().As16(), d.Prefix.Bits(), d.Protocol),
					!q.Unprotected || !d.Protected
			})
		})
	answer(s, operation{id: "get-protection", path: path + "/{address}/{length}", summary: "One destination's repair"},
		func(_ *gin.Context, key *prefixKey) (none protection.Destination, _ error) {
			prefix, err := netip.ParsePrefix(key.Address + "/" + key.Length)
			if err != nil {
				return none, invalid("address", "%q is not a prefix", key.Address+"/"+key.Length)
			}
			all, err := s.Router.Protection()
			if at := slices.IndexFunc(all, func(d protection.Destination) bool { return d.Prefix == prefix }); at >= 0 {
				return all[at], nil
			} else if err == nil {
				err = problem(http.StatusNotFound, "%v is no destination of an IGP that has ti_lfa", prefix)
			}
			return none, err
		})
	answer(s, operation{id: "what-if", path: "/v1/state/what-if",
		summary: "What the loss of a link or a router would do"},
		func(_ *gin.Context, failure *protection.Failure) (protection.Forecast, error) {
			graph, err := s.Router.LinkState()
			if err != nil {
				return protection.Forecast{}, err
			}
			forecast, err := protection.WhatIf(graph, *failure)
			if fault, ok := errors.AsType[*protection.FieldError](err); ok {
				err = invalid(fault.Field, "%s", fault.Message)
			}
			return forecast, err
		})
	answer(s, operation{id: "list-algorithms", path: "/v1/state/algorithms",
		summary: "The flexible algorithms of the router's areas"},
		func(*gin.Context, *none) (Page[protection.Algorithm], error) {
			graph, err := s.Router.LinkState()
			return Page[protection.Algorithm]{Items: protection.Algorithms(graph)}, err
		})
}
