package examples

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	_ "segue/internal/routing/protocols" // for their sections
	"segue/mgmt/config"
)

// A block for another program names it after the language, as in "```yaml prometheus".
var configurationBlock = regexp.MustCompile("(?ms)^ *```(?:ya?ml|json) *\n(.*?)^ *```")

// load takes a whole configuration, or else a fragment or a batch that fits one of the routers. It returns the outcome.
func load(text []byte, routers []*config.State) (*config.State, error) {
	document, wholeErr := config.Parse("as a whole", text)
	if wholeErr == nil {
		plan, err := config.Empty().Replace(document)
		if err != nil {
			return nil, err
		}
		return plan.Next, nil
	}
	var sections map[string]yaml.Node
	if yaml.Unmarshal(text, &sections) != nil {
		return nil, wholeErr
	}
	if sections["put"].Kind == 0 && sections["delete"].Kind == 0 {
		text = []byte("put:\n  " + strings.ReplaceAll(string(text), "\n", "\n  "))
	}
	edit, err := config.ParseBatch("as a change", text)
	if err != nil {
		return nil, errors.Join(wholeErr, err)
	}
	for _, router := range slices.Backward(routers) {
		if plan, err := router.Plan(edit); err == nil {
			return plan.Next, nil
		}
	}
	return nil, fmt.Errorf("%w\nand it fits neither an earlier block of the page nor examples/demo/pe1.yaml", wholeErr)
}

func demoRouter() []*config.State {
	return []*config.State{must(load(must(os.ReadFile("demo/pe1.yaml")), nil))}
}

func TestEveryConfigurationInTheManualLoads(t *testing.T) {
	blocks := 0
	for _, page := range append(must(filepath.Glob("../docs/*.md")), "../README.md") {
		text, routers := must(os.ReadFile(page)), demoRouter()
		for _, at := range configurationBlock.FindAllSubmatchIndex(text, -1) {
			blocks++
			if router, err := load(text[at[2]:at[3]], routers); err != nil {
				t.Errorf("the block at %s:%d does not load:\n%v", page, 1+strings.Count(string(text[:at[0]]), "\n"), err)
			} else {
				routers = append(routers, router)
			}
		}
	}
	if files := len(must(filepath.Glob("*/*.yaml"))); blocks < files {
		t.Errorf("only %d blocks were found, though the examples have %d files", blocks, files)
	}
}

func TestAFaultyBlockDoesNotLoad(t *testing.T) {
	for text, loads := range map[string]bool{
		"routes: [{prefix: 10.9.0.0/16, vrf: red, policy: to-pe2}]":  true,
		"routes: [{prefix: 10.9.0.0/16, vrf: blue, policy: to-pe2}]": false,
		"route: [{prefix: 10.9.0.0/16, vrf: red, policy: to-pe2}]":   false,
		`{"delete": {"routes": ["red/10.2.0.0/24"]}}`:                true,
		`{"delete": {"vrfs": ["red"]}}`:                              false,
		"vrfs: [":                                                    false,
	} {
		if _, err := load([]byte(text), demoRouter()); loads != (err == nil) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestThePackagedFileLoadsWithAndWithoutItsExamples(t *testing.T) {
	text := must(os.ReadFile("../packaging/segue.yaml"))
	uncommented := regexp.MustCompile(`(?m)^#(\w|  \S)`).ReplaceAll(text, []byte("$1"))
	for ports, text := range map[int][]byte{0: text, 2: uncommented} {
		if document, err := config.Parse("segue.yaml", text); err != nil {
			t.Error(err)
		} else if len(document.Warnings) != 0 || len(document.Config.Interfaces) != ports {
			t.Errorf("want %d ports, got %v, with the warnings %v", ports, document.Config.Interfaces, document.Warnings)
		}
	}
}
