package app

import (
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"
)

// isTestKit knows a kit by a folder of its path, so that kits may move. A name that ends in "test" needs no entry.
func isTestKit(importPath string) bool {
	folders := strings.Split(importPath, "/")
	if folders[0] != "segue" {
		return folders[0] == "testing" || path.Base(importPath) == "httptest"
	}
	kits := []string{"e2e", "guest", "interop", "manual", "promise", "standin", "testenv"}
	return slices.ContainsFunc(folders, func(folder string) bool {
		return strings.HasSuffix(folder, "test") || slices.Contains(kits, folder)
	})
}

// testKitsIn returns each import of a test kit that go list finds below a package.
func testKitsIn(t *testing.T, arguments ...string) (imports []string) {
	t.Helper()
	arguments = append([]string{"list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`}, arguments...)
	output, err := exec.CommandContext(t.Context(), "go", arguments...).Output()
	if err != nil {
		t.Fatalf("go %q: %v", arguments, err)
	}
	for line := range strings.Lines(string(output)) {
		packages := strings.Fields(line)
		for _, imported := range packages[1:] {
			if isTestKit(imported) {
				imports = append(imports, packages[0]+" imports "+imported)
			}
		}
	}
	return imports
}

func TestProgramLinksNoTestKit(t *testing.T) {
	for _, found := range testKitsIn(t, "segue/app/segue") {
		t.Error(found)
	}
	found := testKitsIn(t, "-test", "segue/app")
	for _, kit := range []string{"testing", "manual", "promise"} {
		if !slices.ContainsFunc(found, func(line string) bool { return strings.HasSuffix(line, kit) }) {
			t.Errorf("the check misses %s in these tests, which import it", kit)
		}
	}
}
