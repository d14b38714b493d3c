package isis_test

import (
	"strings"
	"testing"

	"segue/mgmt/config"
)

const net = "net: 49.0001.0000.0000.0001.00, "

func parse(section string) (*config.Document, error) {
	return config.Parse("f", []byte(`
vrfs: [{name: red}]
interfaces: [{name: a, device: "tap:a"}, {name: b, device: "tap:b"}, {name: c, device: "tap:c", vrf: red}]
locators: [{name: main, prefix: "fc00:0:1::/48"}]
isis: {`+section+"}"))
}

func TestWhatASectionMayNotSay(t *testing.T) {
	const both = net + "levels: [1, 2], "
	for section, want := range map[string]string{
		"hostname: r":                                            "isis.net: is required",
		"net: 49.0001.0000.0000.0001":                            "must end in .00",
		"net: 10.0.0.1":                                          "is not a NET",
		net + "levels: [3]":                                      "isis.levels[0]",
		net + "levels: [2, 2]":                                   "isis.levels[1]: 2 is listed twice",
		net + "locators: [mian]":                                 `isis.locators[0]: there is no locator "mian"`,
		net + "interfaces: [{name: a}, {name: a}]":               "isis.interfaces[1].name",
		net + "interfaces: [{name: c}]":                          `"c" is not a routed interface of the default VRF, where IS-IS runs`,
		net + "interfaces: [{name: a, levels: [1]}]":             "isis.interfaces[0].levels[0]: the router does not run level 1",
		net + "interfaces: [{name: a, key_chain: k}]":            `isis.interfaces[0].key_chain: isis.keys has no key of the chain "k"`,
		net + "interfaces: [{name: a, bfd: {key: k}}]":           "isis.interfaces[0].bfd.key",
		net + "key_chain: k":                                     "isis.key_chain",
		net + "keys: [{chain: k, id: 1}]":                        "isis.keys[0].secret: is required",
		net + "redistribute: [{source: isis}]":                   "must be another than IS-IS itself",
		net + "leak: ['::/0']":                                   "isis.leak: applies only between the levels",
		both + "summaries: [{prefix: 10.0.0.1/8}]":               "isis.summaries[0].prefix",
		both + "summaries: [{prefix: 'fe80::/64'}]":              "is not a routable prefix",
		both + "summaries: [{prefix: 'fc00::/8', algorithm: 5}]": "isis.summaries[0].algorithm",
	} {
		if _, err := parse(section); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", section, err, want)
		}
	}
}

func TestSpellingsThatMeanTheSame(t *testing.T) {
	same := func(a, b string) bool {
		first, err := parse(a)
		second, otherErr := parse(b)
		if err != nil || otherErr != nil {
			t.Fatal(err, otherErr)
		}
		return first.State().MeansTheSame(second.State())
	}
	plain := net + "interfaces: [{name: a}, {name: b}]"
	if !same(plain, "net: '49.0001.000000000001.00', levels: [2], lsp_mtu: 1492, interfaces: [{name: b, levels: [2]}, {name: a}]") {
		t.Error("defaults and order make a difference")
	}
	if same(plain, plain+", levels: [1]") {
		t.Error("the level makes none")
	}
}
