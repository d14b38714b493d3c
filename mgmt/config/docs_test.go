package config

import (
	"fmt"
	"math"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	_ "segue/internal/routing/protocols" // their sections are in the manual too
)

func manual() string { return string(must(os.ReadFile("../../docs/configuration.md"))) }

// repeatsOthers matches the fields that the manual gives once, where they first occur.
var repeatsOthers = regexp.MustCompile(`^bgp\.(groups|on_demand\.paths\.(via|avoid))\.`)

// eachField visits every field below the sections, with its path and the start of its row in the manual.
func eachField(visit func(path string, f *field, row string)) {
	var walk func(path string, t reflect.Type)
	walk = func(path string, t reflect.Type) {
		schema := recordOf(t)
		for position, f := range schema.fields {
			value, here := schema.initial(f), strings.TrimPrefix(path+"."+f.name, ".")
			if repeatsOthers.MatchString(here) {
				continue
			}
			if _, name, nested := strings.Cut(here, "."); nested {
				visit(here, f, describeField(name, f, value, schema.required&(1<<position) != 0))
			}
			if f.nested != nil {
				walk(here, elementOf(value.Type()))
			}
		}
	}
	walk("", reflect.TypeFor[wholeFile]())
}

func describeField(name string, f *field, value reflect.Value, required bool) string {
	initial, bounds := "", []string{}
	if required {
		initial = "required"
	} else if !value.IsZero() {
		initial = fmt.Sprintf("`%v`", value)
	}
	if value.Kind() == reflect.Slice {
		bounds = append(bounds, fmt.Sprintf("up to %d", f.maxItems))
	}
	if f.maximum != 0 {
		bounds = append(bounds, fmt.Sprintf("%d–%d", f.minimum, f.maximum))
	} else if f.minimum != 0 {
		bounds = append(bounds, fmt.Sprintf("%d–%d", f.minimum, uint64(math.MaxUint64)>>(64-value.Type().Bits())))
	}
	return strings.ReplaceAll(fmt.Sprintf("| `%s` | %s | %s |", name, initial, strings.Join(bounds, ", ")), "  ", " ")
}

func TestManualHasEveryField(t *testing.T) {
	text, fields := manual(), 0
	eachField(func(path string, _ *field, row string) {
		fields++
		name, _, _ := strings.Cut(path, ".")
		_, section, _ := strings.Cut(text, "\n### "+name+"\n")
		if section, _, _ = strings.Cut(section, "\n#"); !strings.Contains(section, "\n"+row) {
			t.Errorf("%s lacks the row %s", name, row)
		}
	})
	if rows := len(regexp.MustCompile("(?m)^\\| `\\w").FindAllString(text, -1)); rows != fields {
		t.Errorf("the manual has %d fields, and the code %d", rows, fields)
	}
	for _, names := range [][]string{srv6.BehaviorNames(), srv6.FlavorNames(), srv6.HeadendNames()} {
		for _, name := range names {
			if !strings.Contains(text, "`"+name+"`") {
				t.Errorf("the manual lacks %s", name)
			}
		}
	}
}

func TestManualHasEveryLimit(t *testing.T) {
	for what, limit := range map[string]int{
		"JSON text": MaxJSONBytes >> 20, "YAML text": MaxYAMLBytes >> 20, "YAML values": MaxYAMLValues, "Values that YAML aliases": MaxAliasNodes,
		"Levels": MaxDepth, "Faults": MaxFaults, "Bytes of a name": MaxNameBytes, "Bytes of any": MaxTextBytes, "Ports": model.MaxPorts,
		"Interfaces": model.MaxInterfaces, "VRFs": model.MaxVRFs, "Bridges": model.MaxBridges, "Members": model.MaxBridgePorts,
		"ACLs":  model.MaxACLs,
		"Peers": model.MaxPeers, "Static": MaxNeighbors, "Routes": MaxRoutes, "Locators": MaxLocators, "SIDs": model.MaxSIDsAndPolicies,
	} {
		if !regexp.MustCompile(fmt.Sprintf(`\| %s[^|]* \| %d \|`, what, limit)).MatchString(manual()) {
			t.Errorf("the manual lacks the limit %d of %s", limit, what)
		}
	}
}

func TestTagsAgreeWithTheBoundsOfTheTables(t *testing.T) {
	bounds := map[string]int{
		"srv6.hmac_keys": model.MaxHMACKeys, "bridges.mac_limit": model.MaxMACs, "bridges.peers": model.MaxBridgePorts,
		"interfaces.mtu": model.MaxMTU, "routes.via": model.MaxNextHops, "sids.via": model.MaxNextHops,
		"sids.labels": model.MaxLabels, "policies.paths": model.MaxPaths,
	}
	eachField(func(path string, f *field, _ string) {
		if bounds[path] == f.maxItems || bounds[path] == int(f.maximum) {
			delete(bounds, path)
		}
	})
	if len(bounds) != 0 {
		t.Errorf("no tag has these bounds: %v", bounds)
	}
}

func TestReferenceFileUsesEveryField(t *testing.T) {
	if warnings := must(Load("../../examples/reference.yaml")).Warnings; len(warnings) != 0 {
		t.Error(warnings)
	}
	in, used := must(newSource("", reference())).open(), map[string]bool{}
	var walk func(path string)
	walk = func(path string) {
		if used[strings.TrimPrefix(path, ".")] = true; in.kind() == list {
			in.items(func(int) { walk(path) })
		} else if in.kind() == mapping {
			in.fields(func(name []byte, _ int) { walk(path + "." + string(name)) })
		}
	}
	walk("")
	eachField(func(path string, _ *field, _ string) {
		if !used[path] {
			t.Errorf("the reference file lacks %s", path)
		}
	})
}
