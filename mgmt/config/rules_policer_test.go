package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestPolicersAndSamplersAreChecked(t *testing.T) {
	for fields, want := range map[string]string{
		"police_in: {burst_bytes: 9000}":                                      "rate_kbps",
		"police_in: {rate_kbps: 9, peak_rate_kbps: 8}":                        "police_in.peak_rate_kbps: 8 is less",
		"police_out: {rate_kbps: 9, peak_burst_bytes: 9000}":                  "police_out.peak_burst_bytes: needs",
		"police_in: {rate_kbps: 9, peak_rate_kbps: 9, excess_burst_bytes: 9}": "excess_burst_bytes: applies only",
		"police_in: {rate_kbps: 9, red_dscp: 64}":                             "from 0 to 63",
		"device: loopback, police_out: {rate_kbps: 9}":                        "police_out: a loopback",
		"device: loopback, sample_in: 9":                                      "sample_in: a loopback",
		"police_in: {rate_kbps: 9, burst_bytes: 1499}":                        "longer packets are never green",
		"police_in: {rate_kbps: 9, yellow_dscp: 0}":                           "no packet is yellow",
	} {
		if !strings.HasPrefix(fields, "device") {
			fields += ", device: 'tap:a'"
		}
		document, err := Parse("file", []byte("interfaces: [{name: a, "+fields+"}]"))
		said := fmt.Sprint(err)
		if err == nil {
			said = fmt.Sprint(document.Warnings)
		}
		if !strings.Contains(said, want) {
			t.Errorf("%s: got %s, want %s", fields, said, want)
		}
	}
}
