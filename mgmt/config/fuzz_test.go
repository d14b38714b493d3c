package config

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
)

func checkFaults(t *testing.T, err error) {
	var faults Faults
	if !errors.As(err, &faults) || len(faults) == 0 {
		t.Fatalf("the error %v is no list of faults", err)
	}
	for _, fault := range faults {
		if strings.ContainsAny(fault.String(), "\n\r\x1b") {
			t.Fatalf("%q is not one plain line", fault)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(reference())
	f.Add([]byte(encoded(stateOf(f, withBase("", "")))))
	f.Add([]byte("vrfs: [&a {name: x}, {<<: [*a], name: y}]\nsystem: {cores: [1]}"))
	f.Add([]byte(withBase("policies", "{name: a, compress: {flavor: replace-csid}, paths: [{segments: [fc00:0:1::, fc00:0:2::]}]}")))
	f.Fuzz(func(t *testing.T, data []byte) {
		document, err := Parse("f", data)
		if err != nil {
			checkFaults(t, err)
			return
		}
		again, err := ParseReplacement("again", []byte(encoded(document.state)))
		if err != nil {
			t.Fatalf("what was written cannot be read: %v", err)
		}
		if plan := must(document.state.Replace(again)); Size(plan.Change) != 0 {
			t.Fatalf("putting it back does this: %s", plan.Summary())
		}
	})
}

func FuzzEdit(f *testing.F) {
	state := stateOf(f, string(reference()))
	f.Add("red", []byte(`{"put":{"vrfs":[{"name":"a"}],"srv6":{"source":"fc00::1","hmac_keys":[{"id":1}]}},"delete":{"routes":["red/10.2.0.0/16"]}}`))
	f.Add("red/10.0.0.0/8", []byte(`{"via":[{"interface":"core0","address":"10.0.0.1"}]}`))
	f.Add("fc00:0:1::/48", []byte(`{"behavior":"End","flavors":["replace-csid"]}`))
	f.Add("wire", []byte(`{"headend":"H.Encaps.L2","compress":{"flavor":"next-csid"},"paths":[{"segments":["fc00:0:2::"]}]}`))
	f.Fuzz(func(t *testing.T, key string, data []byte) {
		try := func(edit *Edit, err error) {
			var plan *Plan
			if err == nil {
				plan, err = state.Plan(edit)
			}
			if err != nil {
				checkFaults(t, err)
			} else if _, err := ParseReplacement("whole", []byte(encoded(plan.Next))); err != nil {
				t.Fatalf("an edit was accepted, but not its result: %v", err)
			} else if !sameState(must(plan.Next.Plan(EditOf(throughStore(plan.Undo)))).Next, state) {
				t.Fatal("the undo does not lead back")
			}
		}
		try(ParseBatch("body", data))
		for _, collection := range collections {
			try(collection.ParsePut(key, "body", data))
			try(collection.Delete(key))
			if _, err := collection.List(state, Query{Filter: map[string]string{key: string(data)}}); err != nil {
				checkFaults(t, err)
			}
		}
	})
}

// shape reads a value into what encoding/json would make of it.
func shape(t *testing.T, in *jsonCursor) (value any) {
	skipper := *in
	switch in.kind() {
	case list:
		items, length := []any{}, in.length()
		in.items(func(int) { items = append(items, shape(t, in)) })
		if value = items; length != len(items) {
			t.Fatalf("length %d of %d items", length, len(items))
		}
	case mapping:
		fields := map[string]any{}
		in.fields(func(name []byte, _ int) { fields[string(name)] = shape(t, in) })
		value = fields
	case null:
		in.skip()
	case scalar:
		quoted := in.data[in.at] == '"'
		if text := string(in.text()); quoted {
			value = text
		} else if value = json.Number(text); text == "true" || text == "false" {
			value = text == "true"
		}
	}
	if skipper.skip(); skipper.at != in.at || skipper.line() != in.line() {
		t.Fatal("skipping a value and reading it end in different places")
	}
	return value
}

func FuzzJSONCursor(f *testing.F) {
	f.Add("{\"a\\\"\": [1e3, -0.5, true,\n null, {}, [[]]], \"\\u00e9\": \"],\\\\\"}")
	f.Fuzz(func(t *testing.T, text string) {
		if text = strings.ToValidUTF8(text, ""); !json.Valid([]byte(text)) {
			return
		}
		open, tooDeep := openJSON([]byte(text))
		var want any
		decoder := json.NewDecoder(strings.NewReader(text))
		if decoder.UseNumber(); tooDeep != nil || decoder.Decode(&want) != nil {
			return
		}
		if got := shape(t, open().(*jsonCursor)); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}
