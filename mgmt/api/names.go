package api

import (
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"segue/internal/formats/spelling"
	"segue/internal/model"
	"segue/mgmt/config"
)

// named is a kind of object that requests refer to by its name.
type named struct {
	exists func(*config.State, string) bool
	names  func(*config.State) []string
}

func namedIn[V any](collection *config.Typed[string, V], name func(V) string, builtIn ...string) named {
	return named{
		exists: func(state *config.State, key string) bool { _, found := collection.Lookup(state, key); return found },
		names: func(state *config.State) []string {
			names := slices.Clone(builtIn)
			for object := range collection.All(state) {
				names = append(names, name(object))
			}
			slices.Sort(names)
			return slices.Compact(names)
		},
	}
}

// namedKinds is by the name of a parameter, which is also the word for the kind.
var namedKinds = map[string]named{
	"vrf":       namedIn(config.VRFs, func(v model.VRF) string { return v.Name }, model.DefaultVRF),
	"interface": namedIn(config.Interfaces, func(i model.Interface) string { return i.Name }),
	"bridge":    namedIn(config.Bridges, func(b model.Bridge) string { return b.Name }),
	"policy":    namedIn(config.Policies, func(p model.Policy) string { return p.Name }),
	"acl":       namedIn(config.ACLs, func(a model.ACL) string { return a.Name }),
	"locator":   namedIn(config.Locators, func(l model.Locator) string { return l.Name }),
}

// checkNames refuses a list's filter that names nothing, as an empty list would pass for an answer.
// It does the same for the parts of a path.
func (s *server) checkNames(c *gin.Context, op operation) *Problem {
	check := func(parameter, name string) *Problem {
		word := parameter[strings.LastIndex(parameter, ".")+1:] // as in via.interface
		if kind, known := namedKinds[word]; !known || kind.exists(s.Manager.Current().State, name) {
			return nil
		}
		return s.problemOf(problem(http.StatusNotFound, "there is no %s %q", word, name))
	}
	for parameter, values := range c.Request.URL.Query() {
		if refusal := check(parameter, values[0]); refusal != nil && strings.HasPrefix(op.id, "list-") {
			return refusal
		}
	}
	for _, part := range c.Params {
		if refusal := check(part.Key, part.Value); refusal != nil && op.takes == nil {
			return refusal
		}
	}
	return nil
}

var missingName = regexp.MustCompile(`there is no (\w+) "([^"]*)"$`)

// problemOf adds the nearest name to an error that ends with a missing one, whichever package has found that.
func (s *server) problemOf(err error) *Problem {
	p := *problemOf(err)
	match := missingName.FindStringSubmatch(p.Detail)
	if match == nil {
		return &p
	}
	if kind, known := namedKinds[strings.ToLower(match[1])]; known {
		names := kind.names(s.Manager.Current().State)
		hint := spelling.Hint(match[2], slices.DeleteFunc(names, func(name string) bool { return name == match[2] }))
		if p.Detail += hint; len(p.Errors) == 1 {
			p.Errors = slices.Clone(p.Errors)
			p.Errors[0].Message += hint
		}
	}
	return &p
}
