package routing

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"segue/headend"
	"segue/hugepages"
	"segue/internal/formats/srhmac"
	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

type policy struct {
	shared
	config  model.Policy
	slot    fib.Slot
	found   []FoundPath // for each path, if any is computed
	first   []*tracked  // for each path; nil once the policy is deleted
	headers []*header   // its own, then those of binding SIDs
	up      bool
	active  []int        // the paths that carry flows
	tunnel  bool         // a protocol made it
	pinned  fib.Target   // of a backup: where its packets leave, whatever the route to its first segment
	source  netip.Addr   // of a backup: see Backup.Source
	probes  []*probe     // for each path, if it has liveness
	binding netip.Prefix // the last SID that a protocol has bound to it
	twins   []*policy    // of a tunnel
	colors  fib.List[fib.ColoredPolicy]
	visit   visit
}

// header is a policy's record for one kind of header.
type header struct {
	kind   srv6.Headend // 0: the policy's own, whatever that is
	record fib.Ref[fib.Policy]
	paths  []block // for each path, usable or not, so that falling back needs no header built
	users  useCount
}

func (t *Tables) findPolicy(name string) (*policy, error) { return find(t.policies, ClassPolicy, name) }

// policyRecord returns the record of a policy's own header, or 0 for no name.
func (t *Tables) policyRecord(name string) (fib.Ref[fib.Policy], error) {
	if name == "" {
		return 0, nil
	}
	p, err := t.findPolicy(name)
	if err != nil {
		return 0, err
	}
	return p.target.Policy(), nil
}

func (tx *transaction) putPolicy(config model.Policy) error {
	p, err := tx.findPolicy(config.Name)
	if err != nil {
		if p, err = tx.createPolicy(config); err != nil {
			return fmt.Errorf("policy %q: %w", config.Name, err)
		}
	}
	tx.recolor(p, &config)
	assign(tx, &p.config, config)
	tx.leaveSegments(p)
	tx.findPaths(p)
	first := make([]*tracked, len(config.Paths))
	for i := range config.Paths {
		list, err := p.list(i)
		if err != nil {
			return fmt.Errorf("policy %q: %w", config.Name, err)
		}
		if len(list) == 0 {
			return fmt.Errorf("policy %q has a path without segments", config.Name)
		}
		first[i] = tx.joinSegment(p, wire.AddressOf(list[0]))
	}
	assign(tx, &p.first, first)
	tx.noteWatched(p, config.Liveness != nil && !p.tunnel)
	tx.dirty.headers.add(p)
	tx.mtus.index.touch(p)
	return nil
}

// createPolicy makes a policy that counts as up, so it is reported only if it turns out to be down.
func (tx *transaction) createPolicy(config model.Policy) (p *policy, err error) {
	p = &policy{config: config, up: true}
	if p.slot, err = tx.claimSlot(ClassPolicy, config.Name); err != nil {
		return nil, err
	}
	if p.target, err = tx.acquireHeader(p, 0); err != nil {
		return nil, err
	}
	plant(tx, tx.policyOrder, p)
	store(tx, tx.policies, config.Name, p)
	store(tx, tx.objects, p.target, object(p))
	return p, nil
}

func (tx *transaction) deletePolicy(p *policy) {
	if p.twins != nil {
		tx.replaceTwins(p, nil, fib.List[fib.ColoredPolicy]{})
	}
	tx.leaveSegments(p)
	tx.recolor(p, nil)
	tx.noteWatched(p, false)
	assign(tx, &p.first, nil)
	tx.releaseHeader(p, p.target.Policy())
	uproot(tx, tx.policyOrder, p)
	erase(tx, tx.policies, p.config.Name)
	if p.found != nil {
		erase(tx, tx.computed, p.config.Name)
	}
	erase(tx, tx.objects, p.target)
	tx.freeSlot(p.slot)
	tx.mtus.index.touch(p)
	tx.at(phaseAftermath, func() { delete(tx.policyChanges, p.config.Name) })
}

func (p *policy) deleted() bool { return p.first == nil }

// acquireHeader returns the target of a policy with a kind of header. The caller releases it.
func (tx *transaction) acquireHeader(p *policy, kind srv6.Headend) (fib.Target, error) {
	i := slices.IndexFunc(p.headers, func(h *header) bool { return h.kind == kind })
	if i < 0 {
		ref, err := newRecord[fib.Policy](tx)
		if err != nil {
			return 0, err
		}
		ref.In(tx.base).Slot = p.slot
		i = len(p.headers)
		assign(tx, &p.headers, append(slices.Clip(p.headers), &header{kind: kind, record: ref}))
		tx.dirty.headers.add(p)
	}
	p.headers[i].users.add(tx, 1)
	return fib.NewTarget(fib.KindPolicy, hugepages.Ref(p.headers[i].record)), nil
}

func (tx *transaction) releaseHeader(p *policy, record fib.Ref[fib.Policy]) {
	i := slices.IndexFunc(p.headers, func(h *header) bool { return h.record == record })
	h := p.headers[i]
	if h.users.add(tx, -1) > 0 {
		return
	}
	assign(tx, &p.headers, slices.Delete(slices.Clone(p.headers), i, i+1))
	tx.replacePaths(h, nil)
	retireOptions(tx, &record.In(tx.base).Paths)
	retireOptions(tx, &record.In(tx.base).Standby)
	retireRecord(tx, record)
}

func (tx *transaction) replacePaths(h *header, paths []block) {
	for _, path := range h.paths {
		tx.retire(path)
	}
	assign(tx, &h.paths, paths)
}

// touchHeaders marks the policies whose headers a change of the srv6 section makes stale.
func (tx *transaction) touchHeaders(was, now model.SRv6) {
	all := was.Source != now.Source || was.HopLimit != now.HopLimit
	if !all && slices.Equal(was.HMACKeys, now.HMACKeys) {
		return
	}
	for _, p := range tx.policies {
		if all || p.config.HMACKey != 0 {
			tx.dirty.headers.add(p)
		}
	}
}

// buildHeaders makes a policy's paths afresh, with each kind of header that is in use.
func (tx *transaction) buildHeaders(p *policy) error {
	if p.deleted() {
		return nil
	}
	tx.findPathProbes(p)
	for _, h := range p.headers {
		paths, err := tx.buildPaths(p, h.kind)
		if err != nil {
			return fmt.Errorf("policy %q: %w", p.config.Name, err)
		}
		tx.replacePaths(h, paths)
	}
	tx.dirty.policies.add(p)
	return nil
}

func (tx *transaction) buildPaths(p *policy, kind srv6.Headend) (paths []block, err error) {
	config := &p.config
	if kind == 0 {
		kind, _ = srv6.ParseHeadend(config.Headend)
	}
	spec := headend.Spec{Headend: kind, Source: tx.srv6.Source, HopLimit: tx.srv6.HopLimit, MTU: config.MTU}
	spec.Source = cmp.Or(spec.Source, p.source)
	if config.HMACKey != 0 && !kind.Inserts() {
		i := slices.IndexFunc(tx.srv6.HMACKeys, func(key model.HMACKey) bool { return key.ID == config.HMACKey })
		if i >= 0 {
			spec.HMACKey = new(srhmac.NewKey(config.HMACKey, tx.srv6.HMACKeys[i].Secret.Reveal()))
		} else if !p.tunnel { // which follows its policy right after this write
			return nil, fmt.Errorf("there is no HMAC key %d", config.HMACKey)
		}
	}
	paths = make([]block, len(config.Paths))
	for i := range config.Paths {
		if spec.Segments, err = p.list(i); err != nil {
			return nil, err
		}
		template := headend.Build(spec)
		if paths[i], err = tx.allocate(template.Size()); err != nil {
			return nil, err
		}
		path := hugepages.At[fib.Path](tx.base, paths[i].ref)
		template.Store(path)
		path.Pinned, path.Probe = p.pinned != 0, p.probeOf(i).number()
		tx.mtus.lower(path, spec.Segments)
	}
	return paths, nil
}
