package config

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

func TestConformanceConfigurationsAreAccepted(t *testing.T) {
	files, _ := filepath.Glob("../../dataplane/replay/testdata/conformance/cases/*.json")
	if len(files) == 0 {
		t.Fatal("no cases")
	}
	for _, file := range files {
		var cases []struct {
			Name   string
			Config json.RawMessage
		}
		data, err := os.ReadFile(file)
		if err == nil {
			err = json.Unmarshal(data, &cases)
		}
		if err != nil {
			t.Fatal(err)
		}
		for _, c := range cases {
			if _, err := Parse(c.Name, c.Config); err != nil {
				t.Error(err)
			}
		}
	}
}
