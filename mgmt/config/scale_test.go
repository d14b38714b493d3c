package config

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"segue/internal/model"
)

// manyPolicies is a file with a route for each policy. A function gives the name by which route i asks for its own.
func manyPolicies(count int, policyOf func(i int) string) []byte {
	var text strings.Builder
	text.WriteString(`{"srv6": {"source": "fc00::1"}, "policies": [`)
	for i := range count {
		fmt.Fprintf(&text, `{"name": "customer-%d-east", "paths": [{"segments": ["fc00:0:2:%[1]x::"]}]},`+"\n", i)
	}
	text.WriteString(`{"name": "last", "paths": [{"segments": ["fc00:0:3::"]}]}], "routes": [`)
	for i := range count {
		fmt.Fprintf(&text, `{"prefix": "10.%d.%d.0/24", %s},`+"\n", i>>8, i&255, policyOf(i))
	}
	text.WriteString(`{"prefix": "::/0", "blackhole": true}]}`)
	return []byte(text.String())
}

func rightPolicy(i int) string { return fmt.Sprintf(`"policy": "customer-%d-east"`, i) }

const misspeltName = `"policy": "customer-%d-eats"`

// everyThirtieth gives one route in 30 a fault.
func everyThirtieth(format string) func(int) string {
	return func(i int) string {
		if i%30 != 29 {
			return rightPolicy(i)
		}
		return fmt.Sprintf(format, i)
	}
}

// manyWires has VLAN interfaces that each lead into a policy, and whose frames would not fit their own port.
func manyWires(count int, portMTU int) []byte {
	var text strings.Builder
	fmt.Fprintf(&text, `srv6: {source: "fc00::1"}
routes: [{prefix: "fc00::/32", via: [{interface: core, address: "fe80::1"}]}]
policies: [{name: wire, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:2::"]}]}]
interfaces:
  - {name: core, device: "tap:core", mtu: 9000}
  - {name: trunk, device: "tap:trunk", mtu: %d}
`, portMTU)
	for i := range count {
		fmt.Fprintf(&text, "  - {name: v%d, parent: trunk, vlan: %[1]d, mtu: 1500, policy: wire}\n", i+1)
	}
	return []byte(text.String())
}

// BenchmarkCheck should show each file at about the cost of the first of its group, and linear in its size.
func BenchmarkCheck(b *testing.B) {
	for _, size := range []int{3000, 30000} {
		for _, c := range []struct {
			name    string
			text    []byte
			refused bool
		}{
			{"policies/right", manyPolicies(size, rightPolicy), false},
			{"policies/misspelt-names", manyPolicies(size, everyThirtieth(misspeltName)), true},
			{"policies/misspelt-fields", manyPolicies(size, everyThirtieth(`"polcy": "customer-%d-east"`)), true},
			{"policies/bad-values", manyPolicies(size, everyThirtieth(`"policy": "customer/%d"`)), true},
			{"wires/wide-ports", manyWires(size/10, 9000), false},
			{"wires/a-narrow-port", manyWires(size/10, 1500), false},
		} {
			b.Run(fmt.Sprint(size, "/", c.name), func(b *testing.B) {
				for b.Loop() {
					if _, err := Parse("", c.text); (err != nil) != c.refused {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

func TestEachMisspeltNameCostsFewComparisonsAndGetsItsHint(t *testing.T) {
	for _, size := range []int{3000, 30000} {
		text, misspelt := manyPolicies(size, everyThirtieth(misspeltName)), size/30
		d := must(newDecoder("", text))
		var file wholeFile
		d.decode(&file)
		c := newChecker(Empty(), d.report)
		c.run(file.AsChange())
		if most := wideBudget + 2*wideCandidates + (misspelt+1)*2*nearCandidates; c.namesCompared > most {
			t.Errorf("%d names among %d took %d comparisons, and may take %d", misspelt, size, c.namesCompared, most)
		}
		faults, _ := errors.AsType[Faults](d.report.finish())
		if len(faults) < misspelt {
			t.Fatalf("%d of %d faults were found", len(faults), misspelt)
		}
		for n, fault := range faults[:misspelt] {
			if want := didYouMean(fmt.Sprintf("customer-%d-east", 30*n+29)); !strings.HasSuffix(fault.Message, want) {
				t.Fatalf("fault %d is %v", n, fault)
			}
		}
	}
}

func TestExitsAreThoseOfTheLongestMatch(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	address := func() netip.Addr {
		return netip.AddrFrom16([16]byte{0x20, byte(random.IntN(4)), 7: byte(random.IntN(4)), 15: byte(random.IntN(4))})
	}
	prefix := func() netip.Prefix {
		return netip.PrefixFrom(address(), []int{0, 15, 16, 63, 64, 127, 128}[random.IntN(7)]).Masked()
	}
	for range 200 {
		c, exits := newChecker(Empty(), &report{}), map[netip.Prefix]string{}
		for n := range 12 {
			p, name := prefix(), fmt.Sprintf("i%02d", n)
			vrf := []string{model.DefaultVRF, model.DefaultVRF, "blue", "red"}[random.IntN(4)]
			if n%3 == 0 {
				c.next.interfaces.tree.ReplaceOrInsert(&model.Interface{Name: name, VRF: vrf, Addresses: []netip.Prefix{p}})
			} else if exits[p] == "" {
				c.next.routes.tree.ReplaceOrInsert(&model.Route{VRF: vrf, Prefix: p, Via: []model.NextHop{{Interface: name}}})
			}
			byRoute := c.next.interfaces.get(exits[p]) == nil
			if vrf == model.DefaultVRF && (exits[p] == "" || n%3 == 0 && byRoute) {
				exits[p] = name
			}
		}
		c.next.routes.tree.ReplaceOrInsert(&model.Route{VRF: model.DefaultVRF, Prefix: netip.MustParsePrefix("0.0.0.0/0")})
		for range 20 {
			to, want := address(), []string(nil)
			for length := range 129 {
				if name := exits[netip.PrefixFrom(to, length).Masked()]; name != "" {
					want = []string{name}
				}
			}
			if got := c.exits(to); !slices.Equal(got, want) {
				t.Fatalf("%s leaves by %v, want %v, of %v", to, got, want, exits)
			}
		}
	}
}
