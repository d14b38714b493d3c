package routing

import (
	"net/netip"
	"slices"

	"segue/internal/formats/srhmac"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// listed is the value of a prefix in a table that is only a set.
const listed fib.Target = 2

var upperLayers = map[string]uint8{"tcp": 6, "udp": 17, "icmpv6": 58}

// reflectors are the settings of S-BFD's and STAMP's.
type reflectors struct {
	discriminator uint32
	stamp         bool
}

// changeSettings makes the changes that concern the whole router.
func (tx *transaction) changeSettings(change *model.Change) error {
	if change.Limits != nil {
		assign(tx, &tx.limits, *change.Limits)
	}
	if change.SRv6 != nil || len(change.Locators.Put)+len(change.Locators.Delete) > 0 {
		if err := tx.changeDomain(change); err != nil {
			return err
		}
	}
	if change.BFD != nil {
		assign(tx, &tx.reflectors.discriminator, change.BFD.Discriminator)
	}
	if change.TE != nil {
		assign(tx, &tx.reflectors.stamp, change.TE.ReflectSTAMP)
	}
	if change.SRv6 == nil && change.Limits == nil && change.BFD == nil && change.TE == nil {
		return nil
	}
	return tx.writeSettings()
}

// domain holds the sets of prefixes that follow from srv6 and the locators.
type domain struct{ source, locators, blocks, trusted map[netip.Prefix]bool }

func (t *Tables) domain() domain {
	d := domain{map[netip.Prefix]bool{}, map[netip.Prefix]bool{}, map[netip.Prefix]bool{}, map[netip.Prefix]bool{}}
	if t.srv6.Source.IsValid() {
		d.source[netip.PrefixFrom(t.srv6.Source, 128)] = true
	}
	for _, prefix := range t.srv6.TrustedSources {
		d.trusted[prefix.Masked()] = true
	}
	for _, locator := range t.locators {
		d.locators[locator.Prefix], d.blocks[locator.Block()], d.trusted[locator.Block()] = true, true, true
		for _, prefix := range locator.LocalRanges {
			d.locators[prefix] = true
		}
	}
	return d
}

func (tx *transaction) changeDomain(change *model.Change) error {
	was := tx.domain()
	if change.SRv6 != nil {
		tx.touchHeaders(tx.srv6, *change.SRv6)
		assign(tx, &tx.srv6, *change.SRv6)
	}
	tx.changeLocators(change.Locators)
	now := tx.domain()
	tx.dirty.screen = true
	if len(tx.srv6.TrustedSources) > 0 {
		tx.writeScreen(&tx.root.FewTrusted, exactScreen(now.trusted))
	} else {
		tx.writeScreen(&tx.root.FewTrusted, nil)
	}

	routes := tx.defaultVRF.ribs[ipv6]
	for _, e := range difference(was.source, now.source, SourceLocal, fib.Target(fib.KindLocal)) {
		routes.write(tx, e)
		tx.dirty.vrfs.add(tx.defaultVRF)
	}
	for _, e := range difference(was.locators, now.locators, SourceLocator, fib.Target(fib.KindLocator)) {
		routes.write(tx, e)
	}
	for _, e := range difference(was.blocks, now.blocks, 0, listed) {
		tx.touchSIDs(e.prefix(ipv6))
		if err := tx.blocks.stage(tx, e); err != nil {
			return err
		}
	}
	stage := func(e entry) error { return tx.trusted.stage(tx, e) }
	return forEach(difference(was.trusted, now.trusted, 0, listed), stage)
}

func (tx *transaction) changeLocators(delta model.Delta[string, model.Locator]) {
	gone := map[string]bool{}
	for _, name := range delta.Delete {
		gone[name] = true
	}
	for _, locator := range delta.Put {
		gone[locator.Name] = true
	}
	kept := slices.DeleteFunc(slices.Clone(tx.locators), func(l model.Locator) bool { return gone[l.Name] })
	tx.noteLocators()
	assign(tx, &tx.locators, append(kept, delta.Put...))
	tx.noteLocators()
}

// difference returns the writes that lead from one set of prefixes to another.
func difference(was, now map[netip.Prefix]bool, source Source, target fib.Target) (writes []entry) {
	for prefix := range was {
		if !now[prefix] {
			writes = append(writes, newEntry(prefix, source, 0))
		}
	}
	for prefix := range now {
		if !was[prefix] {
			writes = append(writes, newEntry(prefix, source, target))
		}
	}
	return writes
}

func (tx *transaction) writeSettings() (err error) {
	settings := fib.Settings{Limits: tx.limits, Features: fib.CheckSource.If(len(tx.srv6.TrustedSources) > 0)}
	settings.Reflector, settings.ReflectSTAMP = tx.reflectors.discriminator, tx.reflectors.stamp
	for _, name := range tx.srv6.UpperLayer {
		if protocol, ok := upperLayers[name]; ok {
			settings.UpperLayer[protocol] = true
		}
	}
	var keys []fib.HMACKey
	for _, key := range tx.srv6.HMACKeys {
		keys = append(keys, srhmac.NewKey(key.ID, key.Secret.Reveal()))
	}
	if settings.HMACKeys, err = newList(tx, keys); err != nil {
		return err
	}
	ref, err := newRecordOf(tx, settings)
	if err != nil {
		return err
	}
	if old := tx.root.Settings.Load(); old != 0 {
		retireList(tx, old.In(tx.base).HMACKeys)
		retireRecord(tx, old)
	}
	tx.at(phaseIngress, func() { tx.root.Settings.Store(ref) })
	return nil
}
