package config

import (
	"encoding/json"
	"strings"
	"testing"

	"segue/internal/model"
)

func TestTunnelLimitsAreReadAsTheyAreWritten(t *testing.T) {
	for text, want := range map[string]string{
		"tcp_mss: Auto, tunnel_mtu: 1500": `{"name":"red","tunnel_mtu":1500,"tcp_mss":"auto"}`,
		"tcp_mss: 1400":                   `{"name":"red","tcp_mss":1400}`,
		`tcp_mss: "88"`:                   `{"name":"red","tcp_mss":88}`,
	} {
		vrf := must(Parse("", []byte("vrfs: [{name: red, "+text+"}]"))).Config.VRFs[0]
		written := must(json.Marshal(vrf))
		again := must(Parse("", []byte(`{"vrfs":[`+string(written)+`]}`))).Config.VRFs[0]
		var byClient model.VRF
		if err := json.Unmarshal(written, &byClient); err != nil || string(written) != want {
			t.Errorf("%s is written as %s (%v)", text, written, err)
		}
		if again.TCPMSS != vrf.TCPMSS || byClient.TCPMSS != vrf.TCPMSS {
			t.Errorf("%s is read back as %d and %d", written, again.TCPMSS, byClient.TCPMSS)
		}
	}
}

func TestBadTunnelLimitsAreNamed(t *testing.T) {
	const mssRange = "must be auto, or a whole number from 88 to 65495"
	for text, want := range map[string]string{
		"name: red, tcp_mss: 0": mssRange, "name: red, tcp_mss: 1": mssRange, "name: red, tcp_mss: 65496": mssRange,
		"name: red, tcp_mss: true":     `vrfs[0].tcp_mss: "true" ` + mssRange,
		"name: red, tunnel_mtu: 1279":  `vrfs[0].tunnel_mtu: "1279" must be a whole number from 1280 to 65535`,
		"name: default, tcp_mss: auto": "takes no settings",
	} {
		if _, err := Parse("", []byte("vrfs: [{"+text+"}]")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", text, err)
		}
	}
	warnings := must(Parse("", []byte("vrfs: [{name: a, tunnel_mtu: 1319}, {name: b, tunnel_mtu: 1320}]"))).Warnings
	if len(warnings) != 1 || warnings[0].Field != "vrfs[0].tunnel_mtu" {
		t.Errorf("the warnings are %v", warnings)
	}
}
