// Package goapi compares the Go API of a module with that of a release, by apidiff.
//
// An API is recorded as Go source, so any later compiler reads it, and no old code or history is needed.
// The source is one package that holds all the module's declarations: mgmt/commit's Manager is
// X_mgmt_commit__Manager. What users cannot name is unexported there, so apidiff lets a
// type of an internal package move or change its name. Such a type is held to its fields and methods
// only if it is of the configuration's model, which users read and fill in, or is embedded in their types.
//
// The package is for tests, and imports nothing of Segue.
package goapi

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
)

// Module is the compiled packages of a module.
type Module struct {
	path       string
	importable []*types.Package
	importer   types.Importer
}

// listed is a package as `go list` describes it.
type listed struct {
	ImportPath, Name, Dir, Export string
	Module                        struct {
		Path string
		Main bool
	}
}

// Load compiles the module in a folder.
func Load(folder string) (*Module, error) {
	all, err := list(folder)
	if err != nil {
		return nil, err
	}
	m, exports, importable := new(Module), map[string]string{}, []string{}
	for _, p := range all {
		exports[p.ImportPath] = p.Export
		if !p.Module.Main {
			continue
		}
		_, _ = os.ReadDir(p.Dir) // so that `go test` does not answer from its cache after an edit
		m.path = p.Module.Path
		if p.Export != "" && p.Name != "main" && !isInternal(p.ImportPath) {
			importable = append(importable, p.ImportPath)
		}
	}
	m.importer = importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		if exports[path] == "" {
			return nil, fmt.Errorf("the module does not use %s", path)
		}
		return os.Open(exports[path])
	})
	for _, path := range slices.Sorted(slices.Values(importable)) {
		p, err := m.importer.Import(path)
		if err != nil {
			return nil, err
		}
		m.importable = append(m.importable, p)
	}
	return m, nil
}

func list(folder string) (packages []listed, err error) {
	var complaints bytes.Buffer
	command := exec.Command("go", "list", "-export", "-deps", "-json=ImportPath,Name,Dir,Export,Module", "./...")
	command.Dir, command.Stderr = folder, &complaints
	output, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w\n%s", err, &complaints)
	}
	for decoder := json.NewDecoder(bytes.NewReader(output)); decoder.More(); {
		var p listed
		if err := decoder.Decode(&p); err != nil {
			return nil, err
		}
		packages = append(packages, p)
	}
	return packages, nil
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

// Losses returns each change since a recorded API that would break a program.
func (m *Module) Losses(recorded []byte) (losses []string, err error) {
	old, err := m.check(recorded)
	if err != nil {
		return nil, fmt.Errorf("the recorded API: %w", err)
	}
	current, err := m.check(m.API())
	if err != nil {
		return nil, fmt.Errorf("the current API: %w", err)
	}
	for _, change := range apidiff.Changes(old, current).Changes {
		if !change.Compatible {
			losses = append(losses, readable(change.Message))
		}
	}
	return losses, nil
}

func (m *Module) check(source []byte) (*types.Package, error) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "api", source, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	checker := types.Config{Importer: m.importer, IgnoreFuncBodies: true}
	return checker.Check("api", files, []*ast.File{file}, nil)
}
