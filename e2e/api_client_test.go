package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"segue/internal/lab"
)

const (
	clientGenerator = "github.com/oapi-codegen/oapi-codegen/v2/cmd/oapi-codegen@v2.9.0"
	clientModule    = "module apiclient\n\ngo 1.26\n\nrequire github.com/oapi-codegen/runtime v1.9.1\n"
)

func TestGeneratedClientConfiguresTheVPN(t *testing.T) {
	t.Parallel()
	v := newEmptyVPN(t)
	routers := []*lab.Router{v.RunRouter("pe1", "{}"), v.RunRouter("p", "{}"), v.RunRouter("pe2", "{}")}

	dir := t.TempDir()
	program, err := os.ReadFile("testdata/apiclient/main.go")
	v.Must(err)
	for name, content := range map[string]string{"main.go": string(program), "go.mod": clientModule, "openapi.json": v.Call(routers[0], "GET", "/openapi.json", "")} {
		v.Must(os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	run := []string{"run", "-mod=mod", "."}
	for _, r := range routers {
		run = append(run, strings.TrimPrefix(r.API, "unix:"))
	}
	for _, arguments := range [][]string{{"run", clientGenerator, "-generate", "types,client", "-package", "main", "-o", "client.go", "openapi.json"}, run} {
		command := exec.CommandContext(t.Context(), "go", arguments...)
		command.Dir = dir
		if output, err := command.CombinedOutput(); err != nil {
			t.Fatalf("go %v: %v\n%s", arguments, err, output)
		}
	}

	v.AwaitPing(v.h1, "10.2.0.2", "2001:db8:2::2")
	for _, r := range routers {
		if answer := v.Call(r, "PUT", "/v1/config?dry_run=true", v.demoFile(r.Name)); !strings.Contains(answer, `"changed":false`) {
			t.Errorf("%s differs from the demo's: %s", r.Name, answer)
		}
	}
}
