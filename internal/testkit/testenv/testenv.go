// Package testenv tells tests what the machine offers. A test that lacks
// something skips and says why; under CI it fails instead. It imports only the
// standard library.
package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
)

// NeedRoot ends the test unless it runs as root.
func NeedRoot(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		lacks(t, "root, to make network namespaces and devices")
	}
}

// NeedCommand ends the test unless the named program is installed, and returns its path.
func NeedCommand(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		lacks(t, "the program "+name)
	}
	return path
}

// Segue builds the segue program, and returns its path.
func Segue(t testing.TB) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "segue")
	if err := Build(path); err != nil {
		t.Fatal(err)
	}
	return path
}

// Build compiles the segue program to a path, with the flags that the Makefile allows cgo.
// With SEGUE_TEST_PROGRAM it takes that program instead, such as an earlier release on which a test must fail.
func Build(path string) error {
	if program := os.Getenv("SEGUE_TEST_PROGRAM"); program != "" {
		data, err := os.ReadFile(program)
		if err != nil {
			return err
		}
		return os.WriteFile(path, data, 0o755)
	}
	return BuildFrom(path, "segue/app/segue")
}

// BuildFrom is Build for a main package that stands in for the program's.
func BuildFrom(path, main string, flags ...string) error {
	build := exec.Command("go", slices.Concat([]string{"build", "-o", path}, flags, []string{main})...)
	build.Env = append(os.Environ(), "CGO_CFLAGS_ALLOW=-include|rte_config.h|-m[a-z0-9.=-]+")
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build segue: %w\n%s", err, output)
	}
	return nil
}

// Shared returns the path of a file in the folder "shared" beside the
// repository, and ends the test if it is not there.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Repository(t), "..", "shared", name)
	if _, err := os.Stat(path); err != nil {
		lacks(t, "../shared/"+name)
	}
	return path
}

// Repository returns the folder that holds go.mod.
func Repository(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("the test does not run inside the repository")
	return ""
}

// Lacks ends a test that has found the machine to lack something.
func Lacks(t testing.TB, what string) {
	t.Helper()
	lacks(t, what)
}

func lacks(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("needs %s, and CI may not skip it", what)
	}
	t.Skipf("needs %s", what)
}
