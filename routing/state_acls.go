package routing

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"segue/internal/model"
	"segue/internal/shm/classifier"
	"segue/internal/shm/fib"
)

// ACLState is an ACL, with where it is used and what it has matched.
type ACLState struct {
	Name        string   `json:"name"`
	Description string   `json:"description,omitempty"`
	In          []string `json:"in,omitempty" doc:"The interfaces that have it as acl_in."`
	Out         []string `json:"out,omitempty"`
	Guards      []string `json:"guards,omitempty" doc:"The VRFs in which it guards the router itself."`

	RuleCount   int `json:"rule_count"`
	Lookups     int `json:"lookups" doc:"The most hash tables that a packet is looked up in."`
	Comparisons int `json:"comparisons" doc:"The most rules that a packet can be compared with."`

	Permitted Counter     `json:"permitted" doc:"By the present rules, since they were last cleared."`
	Denied    Counter     `json:"denied"`
	Rules     []RuleState `json:"rules,omitempty"`
	Unmatched RuleState   `json:"unmatched" doc:"Denied, as no rule matched."`
	Malformed RuleState   `json:"malformed" doc:"Denied, as their headers were cut short, too many or overlapping."`
}

// RuleState is a rule and its packets, in IP bytes.
type RuleState struct {
	ACL         string `json:"acl"`
	Number      int    `json:"number,omitempty" doc:"From 1. The two denials behind the last rule have none."`
	Action      string `json:"action"`
	Text        string `json:"text"`
	Description string `json:"description,omitempty"`
	Counter
	SinceClear *ClearedCounter `json:"since_clear,omitempty"`
}

// Shown returns the packets since the last clearing, or else all.
func (r *RuleState) Shown() Counter {
	if r.SinceClear != nil {
		return r.SinceClear.Counter
	}
	return r.Counter
}

// rulesInARun bounds what ACLs reads at once, as writes wait meanwhile.
const rulesInARun = 10000

// ACLs returns a page of them, by name. It may be shorter than the limit and still have a next. 0 is no limit.
func (t *Tables) ACLs(after string, limit int) (items []ACLState, next string) {
	rules := 0
	for _, name := range t.aclNames() {
		switch {
		case name <= after:
		case limit > 0 && (len(items) == limit || rules >= rulesInARun):
			return items, items[len(items)-1].Name
		default:
			items = append(items, t.aclState(t.filters.acls[name]))
			rules += len(t.filters.acls[name].slots)
		}
	}
	return items, ""
}

func (t *Tables) aclNames() []string { return slices.Sorted(maps.Keys(t.filters.acls)) }

// ACL returns one, or a *NotFoundError.
func (t *Tables) ACL(name string) (ACLState, error) {
	a, err := find(t.filters.acls, ClassACL, name)
	if err != nil {
		return ACLState{}, err
	}
	return t.aclState(a), nil
}

func (t *Tables) aclState(a *acl) ACLState {
	name, count := a.config.Name, len(a.config.Rules)
	state := ACLState{Name: name, Description: a.config.Description, RuleCount: count}
	for _, i := range slices.SortedFunc(maps.Keys(t.filters.users[name]), compareInterfaces) {
		if i.config.ACLIn == name {
			state.In = append(state.In, i.config.Name)
		}
		if i.config.ACLOut == name {
			state.Out = append(state.Out, i.config.Name)
		}
	}
	for _, v := range t.vrfs {
		if t.hostACLOf(v) == name {
			state.Guards = append(state.Guards, v.name)
		}
	}
	slices.Sort(state.Guards)
	for kind := range classifier.Kinds {
		lookups, comparisons := a.record.In(t.base).Classifiers[kind].In(t.base).Cost()
		state.Lookups, state.Comparisons = max(state.Lookups, lookups), max(state.Comparisons, comparisons)
	}
	for position := range a.slots {
		rule, total := t.ruleState(a, position), &state.Denied
		if rule.Action == model.Permit {
			total = &state.Permitted
		}
		total.Packets += rule.Shown().Packets
		total.Bytes += rule.Shown().Bytes
		state.Rules = append(state.Rules, rule)
	}
	state.Rules, state.Unmatched, state.Malformed = state.Rules[:count], state.Rules[count], state.Rules[count+1]
	return state
}

func (t *Tables) ruleState(a *acl, position int) RuleState {
	state := RuleState{ACL: a.config.Name, Action: model.Deny, Text: a.texts[position]}
	if position < len(a.config.Rules) {
		rule := &a.config.Rules[position]
		state.Number, state.Action, state.Description = position+1, rule.Action, rule.Description
	}
	state.Counter, state.SinceClear = t.counters(a.slots[position])
	return state
}

// Rules returns a page of the rules of one ACL or, for "", of all. Each ACL's two denials follow its rules.
func (t *Tables) Rules(only, after string, limit int) (items []RuleState, next string, err error) {
	lastName, lastPosition := "", -1
	if after != "" {
		name, number, _ := strings.Cut(after, "/")
		position, err := strconv.ParseUint(number, 10, 31)
		if err != nil {
			return nil, "", errBadCursor
		}
		lastName, lastPosition = name, int(position)
	}
	for _, name := range t.aclNames() {
		if name < lastName || only != "" && name != only {
			continue
		} else if name != lastName {
			lastPosition = -1
		}
		for a := t.filters.acls[name]; lastPosition+1 < len(a.slots); {
			if limit > 0 && len(items) == limit {
				return items, next, nil
			}
			lastPosition++
			items, next = append(items, t.ruleState(a, lastPosition)), name+"/"+strconv.Itoa(lastPosition)
		}
	}
	return items, "", nil
}

// ClearACL is ClearInterface for the rules of an ACL.
func (t *Tables) ClearACL(name string, now time.Time) error {
	a, err := find(t.filters.acls, ClassACL, name)
	if err != nil {
		return err
	}
	for _, slot := range a.slots {
		t.clearSlot(slot, t.state.SlotTotal(slot), now)
	}
	return nil
}

// nameOfRule is "ACL/" and then the rule in words. No ACL's name has a slash.
func (t *Tables) nameOfRule(slot fib.Slot) string {
	switch rule := t.filters.rules[slot]; {
	case rule.acl == nil:
		return ""
	case rule.position < len(rule.acl.config.Rules):
		return fmt.Sprintf("%s/rule %d, %s", rule.acl.config.Name, rule.position+1, rule.acl.texts[rule.position])
	default:
		return rule.acl.config.Name + "/" + rule.acl.texts[rule.position]
	}
}
