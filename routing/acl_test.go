package routing

import (
	"errors"
	"fmt"
	"testing"

	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

func aclOfPorts(count int) *model.Change {
	acl := model.ACL{Name: "a", GuardsHost: true}
	for n := range count {
		acl.Rules = append(acl.Rules, model.ACLRule{Action: model.Permit, Protocol: "udp", DestinationPort: fmt.Sprint(n)})
	}
	return &model.Change{ACLs: model.Delta[string, model.ACL]{Put: []model.ACL{acl}}}
}

func TestAnACLIsReplacedWholeOrNotAtAllAndLeavesNothing(t *testing.T) {
	r := baseRouter(t, 2<<20)
	taken := func() [2]int64 {
		r.Reclaim()
		r.Reclaim()
		return [2]int64{r.Occupancy().UsedBytes, int64(len(r.slots.held))}
	}
	inUse := func() [2]fib.Ref[fib.ACL] {
		return [...]fib.Ref[fib.ACL]{
			r.root.Interface(r.InterfaceSlot("b")).In(r.base).Filters.In, r.root.DefaultVRF.In(r.base).HostACL.Load(),
		}
	}
	before, filtered, first := taken(), port("b", "2001:db8:b::1/64"), aclOfPorts(3)
	filtered.ACLIn = "a"
	first.Interfaces.Put = []model.Interface{filtered}
	check(t, r.Apply(first, nil))
	old := inUse()
	check(t, r.Apply(aclOfPorts(100), nil))
	now := inUse()
	if now[0] == old[0] || now[0] != now[1] || now[0] == 0 {
		t.Fatalf("the interface and the VRF went from %v to %v", old, now)
	}
	if err := r.Apply(aclOfPorts(15000), nil); !errors.Is(err, hugepages.ErrFull) || inUse() != now || must(r.ACL("a")).RuleCount != 100 {
		t.Fatalf("an ACL too large for the tables gave %v", err)
	}
	var numbers []int
	for after := ""; len(numbers) == 0 || after != ""; {
		rules, next, err := r.Rules("a", after, 17)
		check(t, err)
		for _, rule := range rules {
			numbers = append(numbers, rule.Number)
		}
		after = next
	}
	if len(numbers) != 102 || numbers[17] != 18 || numbers[99] != 100 {
		t.Errorf("the pages have the rules %v", numbers)
	}
	last := &model.Change{ACLs: model.Delta[string, model.ACL]{Delete: []string{"a"}}}
	last.Interfaces.Put = []model.Interface{port("b", "2001:db8:b::1/64")}
	if check(t, r.Apply(last, nil)); taken() != before || inUse() != [2]fib.Ref[fib.ACL]{} {
		t.Errorf("bytes and slots went from %v to %v, and %v are in use", before, taken(), inUse())
	}
}
