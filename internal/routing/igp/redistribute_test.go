package igp

import (
	"fmt"
	"net/netip"
	"testing"

	"segue/internal/model"
	"segue/routing"
)

func TestAPrefixIsAdvertisedWhileItsInstalledSourceIs(t *testing.T) {
	const static, connected = routing.SourceStatic, routing.SourceConnected
	r := redistribution{
		rules:      map[routing.Source]model.Redistribution{static: {Metric: 1}, connected: {Metric: 2, MetricType: 1}},
		outside:    map[string]bool{"edge": true},
		advertised: map[netip.Prefix]routing.Source{},
	}
	type change = routing.Redistributed
	for _, step := range []struct {
		changes []change
		want    string
	}{
		{[]change{{Source: static}}, "put 1 false"},
		{[]change{{Source: connected, Interfaces: []string{"core", "edge"}}, {Source: static, Hidden: true}},
			"put 2 true"},
		{[]change{{Source: static, Withdrawn: true}}, ""},
		{[]change{{Source: connected, Interfaces: []string{"core"}}}, "remove "},
		{[]change{{Source: connected, Withdrawn: true}, {Source: static}}, "put 1 false"},
		{[]change{{Source: static, Withdrawn: true}}, "remove "},
	} {
		put, remove := r.externals(step.changes)
		got := ""
		for range remove {
			got += "remove "
		}
		for _, route := range put {
			got += fmt.Sprint("put ", route.Metric, route.MetricType == 1)
		}
		if got != step.want {
			t.Errorf("%+v gives %q, want %q", step.changes, got, step.want)
		}
	}
}
