package ipfix_test

import (
	"strings"
	"testing"

	"segue/mgmt/config"
)

func TestFaultsNameTheirField(t *testing.T) {
	for collectors, want := range map[string]string{
		"{address: 224.0.0.1}":                        "ipfix.collectors[0].address: 224.0.0.1 is not a unicast",
		"{address: 'fe80::1'}":                        "ipfix.collectors[0].address",
		"{address: 192.0.2.1, source: '2001:db8::1'}": "ipfix.collectors[0].source: 2001:db8::1 is not",
		"{address: 192.0.2.1, vrf: blue}":             "ipfix.collectors[0].vrf",
		"{address: 192.0.2.1}, {address: 192.0.2.1}":  "ipfix.collectors[1]: repeats collectors[0]",
		"{address: 192.0.2.1, port: 0}":               "ipfix.collectors[0].port",
		"{port: 9}":                                   "address",
	} {
		_, err := config.Parse("file", []byte("ipfix: {collectors: ["+collectors+"]}"))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", collectors, err, want)
		}
	}
}

func TestACollectorsVRFCannotBeDeleted(t *testing.T) {
	document, err := config.Parse("file",
		[]byte("vrfs: [{name: red}]\nipfix: {collectors: [{address: 192.0.2.1, vrf: red}]}"))
	if err != nil {
		t.Fatal(err)
	}
	edit, err := config.ParseBatch("batch", []byte("delete: {vrfs: [red]}"))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := document.State().Plan(edit); err == nil || !strings.Contains(err.Error(), "ipfix") {
		t.Errorf("got %v", err)
	}
}
