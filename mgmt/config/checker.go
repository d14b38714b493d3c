package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"segue/internal/model"
)

// checker applies a change to a State, and checks what the change touches. A
// whole document is checked as the change from an empty State.
type checker struct {
	base, next *State
	report     *report
	// change and undo hold what really differs, unless adopt is set.
	change, undo model.Change

	edit           Edit // how the change was asked for
	adopt          bool // next may point into the change's lists, and nobody needs change and undo
	lenientSecrets bool // a missing secret goes to secretless
	secretless     Faults

	tallies map[link]*tally
	altered []alteration // replaced and deleted objects that links may name
	object  place        // the one being checked

	locators  []model.Locator // of next
	narrowest int             // the least MTU in next, or 0 until it is needed
	subnets   *subnets        // of next, or nil until they are needed

	namesCompared int // for hints
}

// tally is what a change does to one link.
type tally struct {
	before, removed, added int
	capacity               int    // of a claim
	problem                string // why a need is unmet, or what to say of a claim too many
}

type alteration struct {
	subject subject
	name    string
	field   string // where the change asks for it
	deleted string // what the object was, if it is gone
}

// place is a field, an item of it, or a field of that item. It is spelled out only for a fault.
type place struct {
	name  string
	index int // one more than the position
	inner string
}

func at(name string) place                            { return place{name: name} }
func item(name string, index int, inner string) place { return place{name, index + 1, inner} }

func (p place) appendTo(path []byte) []byte {
	if path = appendName(path, p.name); p.index > 0 {
		path = appendIndex(path, p.index-1)
	}
	return appendName(path, p.inner)
}

func newChecker(base *State, r *report) *checker {
	next := *base
	return &checker{base: base, next: &next, report: r, tallies: map[link]*tally{}}
}

// field spells out a place in the current object, as the text has it.
func (c *checker) field(p place) string {
	if c.edit.single {
		return string(p.appendTo(nil))
	}
	return string(p.appendTo(c.object.appendTo([]byte(c.edit.prefix))))
}

func (c *checker) fault(p place, format string, args ...any) {
	if field := c.field(p); !c.report.explained(field) {
		c.report.add(Fault{Field: field, Message: fmt.Sprintf(format, args...)})
	}
}

func (c *checker) warn(p place, format string, args ...any) {
	c.report.warn(Fault{Field: c.field(p), Message: fmt.Sprintf(format, args...)})
}

// run first puts everything in place and only then checks, so that order does not matter.
func (c *checker) run(change *model.Change) {
	c.stageSections(change)
	verifiers := make([]func(), len(collections))
	for i, collection := range collections {
		verifiers[i] = collection.stage(c, change)
	}
	c.stageBonds(change)
	if len(change.SIDs.Put)+len(change.Locators.Put)+len(change.Locators.Delete) > 0 {
		c.locators = c.next.locators.copies()
	}
	for _, verify := range verifiers {
		verify()
	}
	if c.object = at("locators"); c.change.Locators.Touched() {
		c.altered = append(c.altered, alteration{subject: anyLocator, field: c.field(place{})})
	}
	c.checkUsers()
	c.checkSIDsOfLocators()
	c.checkPins(change.VRFs.Put)
	c.checkSectionNeeds(change)
	c.warnOfVPNs(change)
	c.updateLinks()
}

func (c *checker) tally(l link) *tally {
	t := c.tallies[l]
	if t == nil {
		t = &tally{before: c.base.count(l)}
		c.tallies[l] = t
	}
	return t
}

func (c *checker) removeLink(l link, _ place) { c.tally(l).removed++ }

func (c *checker) addLink(l link, p place) {
	t := c.tally(l)
	switch t.added++; {
	case t.added > 1:
	case l.subject == aClaim:
		t.capacity, t.problem = l.capacity()
	default:
		t.problem = c.unmet(l)
	}
	if l.subject == theSRv6Section && l.demand == hasSource && (t.added > 1 || c.report.explained("srv6.source")) {
		return // one missing source is one fault
	}
	if t.problem != "" && t.before-t.removed+t.added > t.capacity {
		c.fault(p, "%s", t.problem)
	}
}

func (c *checker) updateLinks() {
	c.next.links = c.base.links.Clone()
	for l, t := range c.tallies {
		if count := t.before - t.removed + t.added; count == 0 {
			c.next.links.Delete(linkCount{link: l})
		} else if count != t.before {
			c.next.links.ReplaceOrInsert(linkCount{l, count})
		}
	}
}

// conflict is an alteration that objects outside the change do not allow.
type conflict struct {
	alteration
	problem string
	users   []string
	more    bool
}

// checkUsers refuses to delete or change what others still need. Only then does it search for them.
func (c *checker) checkUsers() {
	var conflicts []*conflict
	broken := map[link]*conflict{}
	for _, altered := range c.altered {
		var found *conflict
		for asked := range c.base.linksTo(altered.subject, altered.name) {
			if t := c.tallies[asked.link]; t != nil && t.removed == t.before || len(conflicts) >= MaxFaults {
				continue
			}
			if problem := c.unmet(asked.link); problem != "" {
				if found == nil || altered.deleted == "" {
					found = &conflict{alteration: altered, problem: problem}
					conflicts = append(conflicts, found)
				}
				broken[asked.link] = found
			}
		}
	}
	if len(conflicts) == 0 {
		return
	}
	for _, collection := range collections {
		collection.findUsers(c.next, func(l link, user func() string) {
			if found := broken[l]; found != nil && !found.more {
				found.addUser(user())
			}
		})
	}
	for _, found := range conflicts {
		c.report.add(found.fault())
	}
}

const mostUsersNamed = 10

func (c *conflict) addUser(user string) {
	if !slices.Contains(c.users, user) {
		if c.more = len(c.users) == mostUsersNamed; !c.more {
			c.users = append(c.users, user)
		}
	}
}

func (c *conflict) fault() Fault {
	users := strings.Join(c.users, ", ")
	if c.more {
		users += " and more"
	}
	message := fmt.Sprintf("the change would break %s: %s", users, c.problem)
	if c.deleted != "" {
		message = fmt.Sprintf("%s is in use by %s; change or delete those first, or in the same write", c.deleted, users)
	}
	return Fault{Field: c.field, Message: message, Users: c.users, kind: ErrInUse}
}

// checkSIDsOfLocators looks again at the SIDs whose block length may come from a changed locator.
func (c *checker) checkSIDsOfLocators() {
	changed := slices.Concat(c.change.Locators.Put, c.undo.Locators.Put)
	if len(changed) == 0 {
		return
	}
	checked := map[string]bool{}
	for _, sid := range c.change.SIDs.Put {
		checked[sid.SID.String()] = true
	}
	problems := map[string]string{}
	for _, locator := range changed {
		block := locator.Block()
		for sid := range c.next.sids.from(firstPrefixAt(block)) {
			if !block.Contains(sid.SID.Addr()) || len(problems) >= MaxFaults {
				break
			}
			if problem := csidProblem(sid, c.locators); problem != "" && !checked[sid.SID.String()] {
				problems["sids/"+sid.SID.String()] = problem
			}
		}
	}
	c.object = at("locators")
	for _, user := range slices.Sorted(maps.Keys(problems)) {
		broken := conflict{alteration: alteration{field: c.field(place{})}, problem: problems[user], users: []string{user}}
		c.report.add(broken.fault())
	}
}
