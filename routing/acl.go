package routing

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"segue/internal/model"
	"segue/internal/shm/classifier"
	"segue/internal/shm/fib"
)

// acl is one edition of an ACL. It never changes.
type acl struct {
	config model.ACL
	record fib.Ref[fib.ACL]
	blocks []block
	// slots has one for each rule, then one for the packets that no rule matches, and one for malformed ones.
	slots []fib.Slot
	texts []string // likewise
}

// filters is what the tables know of ACLs.
type filters struct {
	acls  map[string]*acl
	users map[string]set[*iface]
	guard string // the one with guards_host
	rules map[fib.Slot]ruleOf
	// colors counts the rules that steer into each.
	colors map[uint32]int
}

// ruleOf is a position in an ACL's slots.
type ruleOf struct {
	acl      *acl
	position int
}

func newFilters() filters {
	return filters{
		acls: map[string]*acl{}, users: map[string]set[*iface]{},
		rules: map[fib.Slot]ruleOf{}, colors: map[uint32]int{},
	}
}

func (tx *transaction) changeACLs(change *model.Change) error {
	colors := tx.SteeredColors()
	for _, name := range change.ACLs.Delete {
		tx.removeACL(name)
	}
	for _, config := range change.ACLs.Put {
		tx.removeACL(config.Name)
		if err := tx.addACL(config); err != nil {
			return fmt.Errorf("ACL %q: %w", config.Name, err)
		}
	}
	if !slices.Equal(colors, tx.SteeredColors()) {
		tx.at(phaseAftermath, func() { tx.colorChanges++ })
	}
	if change.ACLs.Touched() {
		return forEach(slices.Collect(maps.Values(tx.vrfs)), tx.guardHost)
	}
	return forEach(change.VRFs.Put, func(config model.VRF) error { return tx.guardHost(tx.vrfs[config.Name]) })
}

// SteeredColors returns those that rules steer into, in ascending order. A change counts as one of colored policies.
func (t *Tables) SteeredColors() []uint32 { return slices.Sorted(maps.Keys(t.filters.colors)) }

func (tx *transaction) removeACL(name string) {
	a := tx.filters.acls[name]
	if a == nil {
		return
	}
	erase(tx, tx.filters.acls, name)
	for _, b := range a.blocks {
		tx.retire(b)
	}
	for _, slot := range a.slots {
		erase(tx, tx.filters.rules, slot)
		tx.freeSlot(slot)
	}
	if tx.filters.guard == name {
		assign(tx, &tx.filters.guard, "")
	}
	tx.countColors(a, -1)
	tx.dirty.interfaces.addAll(tx.filters.users[name])
}

func (tx *transaction) addACL(config model.ACL) error {
	a := &acl{config: config}
	if err := tx.claimRuleSlots(a); err != nil {
		return err
	}
	if err := tx.writeACL(a); err != nil {
		return err
	}
	store(tx, tx.filters.acls, config.Name, a)
	if config.GuardsHost {
		assign(tx, &tx.filters.guard, config.Name)
	}
	tx.countColors(a, 1)
	return nil
}

func (tx *transaction) countColors(a *acl, delta int) {
	for n := range a.config.Rules {
		switch color := a.config.Rules[n].Color; {
		case color == 0:
		case tx.filters.colors[color]+delta == 0:
			erase(tx, tx.filters.colors, color)
		default:
			store(tx, tx.filters.colors, color, tx.filters.colors[color]+delta)
		}
	}
}

// The texts of the counters that belong to no rule.
const unmatchedText, malformedText = "deny what no rule matches", "deny what is malformed"

// claimRuleSlots names a slot by what its rule says, so the counter stays with a rule that moves.
func (tx *transaction) claimRuleSlots(a *acl) error {
	repeats := map[string]int{}
	for n := range a.config.Rules {
		a.texts = append(a.texts, a.config.Rules[n].String())
	}
	a.texts = append(a.texts, unmatchedText, malformedText)
	for position, text := range a.texts {
		slot, err := tx.claimSlot(ClassRule, a.config.Name+"/"+strconv.Itoa(repeats[text])+"/"+text)
		if err != nil {
			return err
		}
		repeats[text]++
		a.slots = append(a.slots, slot)
		store(tx, tx.filters.rules, slot, ruleOf{a, position})
	}
	return nil
}

func (tx *transaction) writeACL(a *acl) error {
	effects, byRule, err := tx.effectsOf(a.config.Rules)
	if err != nil {
		return err
	}
	start := len(tx.allocated)
	record := fib.ACL{Malformed: a.slots[len(a.slots)-1]}
	for kind := range classifier.Kinds {
		patterns, positions := classifier.Patterns(a.config.Rules, kind)
		outcomes := make([]fib.Outcome, len(positions))
		for n, position := range positions {
			outcomes[n] = fib.Outcome{Slot: a.slots[position], Effect: byRule[position]}
		}
		words, err := newList(tx, classifier.Build(patterns, kind))
		if err != nil {
			return err
		}
		record.Classifiers[kind] = fib.Ref[classifier.Classifier](words.Ref)
		if record.Outcomes[kind], err = newList(tx, outcomes); err != nil {
			return err
		}
	}
	if record.Effects, err = newList(tx, effects); err != nil {
		return err
	}
	a.record, err = newRecordOf(tx, record)
	a.blocks = slices.Clone(tx.allocated[start:])
	return err
}

// effectsOf returns each effect once, and the position of each rule's, and of that for the packets of no rule.
func (t *Tables) effectsOf(rules []model.ACLRule) (effects []fib.Effect, byRule []uint32, err error) {
	effects = []fib.Effect{fib.Permit: {}, fib.Deny: {}}
	positions := map[fib.Effect]uint32{{}: fib.Permit}
	for n := range rules {
		rule := &rules[n]
		if rule.Action != model.Permit {
			byRule = append(byRule, fib.Deny)
			continue
		}
		effect := fib.Effect{Color: rule.Color}
		if rule.SetDSCP != nil {
			effect.Marks, effect.DSCP = true, *rule.SetDSCP
		}
		if effect.Policy, err = t.policyRecord(rule.Policy); err != nil {
			return nil, nil, err
		}
		if _, known := positions[effect]; !known {
			positions[effect], effects = uint32(len(effects)), append(effects, effect)
		}
		byRule = append(byRule, positions[effect])
	}
	return effects, append(byRule, fib.Deny), nil
}

// aclRecord returns 0 for no name.
func (t *Tables) aclRecord(name string) (fib.Ref[fib.ACL], error) {
	a, err := findOptional(t.filters.acls, ClassACL, name)
	if a == nil {
		return 0, err
	}
	return a.record, nil
}

func (t *Tables) hostACLOf(v *vrf) string {
	return cmp.Or(v.hostACL, t.filters.guard)
}

// guardHost comes before the VRF's new addresses, and a guard goes after the old ones.
func (tx *transaction) guardHost(v *vrf) error {
	ref, err := tx.aclRecord(tx.hostACLOf(v))
	link, when := &v.record.In(tx.base).HostACL, phaseIngress
	if err != nil || ref == link.Load() {
		return err
	}
	if link.Load() == 0 {
		when = phaseLinks
	} else if ref == 0 {
		when = phaseBreak
	}
	tx.at(when, func() { link.Store(ref) })
	return nil
}

// useACLs notes that an interface takes a new configuration, or none.
func (tx *transaction) useACLs(i *iface, config model.Interface) {
	for _, name := range [...]string{i.config.ACLIn, i.config.ACLOut} {
		if users := tx.filters.users[name]; users != nil {
			if users.remove(tx, i); len(users) == 0 {
				erase(tx, tx.filters.users, name)
			}
		}
	}
	for _, name := range [...]string{config.ACLIn, config.ACLOut} {
		if users := tx.filters.users[name]; name != "" {
			users.add(tx, i)
			store(tx, tx.filters.users, name, users)
		}
	}
}

func (t *Tables) filtersOf(i *iface) (filters fib.Filters, err error) {
	filters.Strict = i.config.ReversePath == model.StrictPath
	if filters.In, err = t.aclRecord(i.config.ACLIn); err == nil {
		filters.Out, err = t.aclRecord(i.config.ACLOut)
	}
	return filters, err
}
