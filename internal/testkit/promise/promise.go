// Package promise holds the code to what each recorded release offered. A release is a folder of
// releases/, with a list for each thing that users depend on, its Go API, and a state directory.
// The package is for tests, and may import internal/testkit/testenv.
package promise

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"segue/internal/testkit/testenv"
)

// recordVariable names the release that the tests record, in place of checking the others.
const recordVariable = "RECORD_RELEASE"

func releases(t testing.TB) string {
	return filepath.Join(testenv.Repository(t), "internal", "testkit", "promise", "releases")
}

// Recording reports whether the tests are to record a release.
func Recording() bool { return os.Getenv(recordVariable) != "" }

// Record writes a file of the release that is being recorded.
func Record(t testing.TB, name string, content []byte) {
	t.Helper()
	folder := filepath.Join(releases(t), os.Getenv(recordVariable))
	if err := os.MkdirAll(folder, 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(folder, name), content, 0o644); err != nil {
		t.Fatal(err)
	}
}

// EachRelease runs a subtest for each release that has recorded a file. At least one must have.
func EachRelease(t *testing.T, name string, check func(t *testing.T, recorded []byte)) {
	t.Helper()
	folders, err := os.ReadDir(releases(t))
	if err != nil {
		t.Fatal(err)
	}
	found := false
	for _, folder := range folders {
		recorded, err := os.ReadFile(filepath.Join(releases(t), folder.Name(), name))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			t.Fatal(err)
		}
		found = true
		t.Run(folder.Name(), func(t *testing.T) { check(t, recorded) })
	}
	if !found {
		t.Fatalf("no release has recorded %s", name)
	}
}

// Keep fails for each line that a release has in a list, and offered has not. A line is one fact,
// so that what is added to a command or a route adds lines and changes none.
func Keep(t *testing.T, list string, offered []string) {
	t.Helper()
	if Recording() {
		lines := slices.Compact(slices.Sorted(slices.Values(offered)))
		Record(t, list+".txt", []byte(strings.Join(lines, "\n")+"\n"))
		return
	}
	EachRelease(t, list+".txt", func(t *testing.T, recorded []byte) {
		for _, line := range lost(string(recorded), offered) {
			t.Errorf("lost from the %s: %s", list, line)
		}
	})
}

func lost(recorded string, offered []string) (lines []string) {
	kept := map[string]bool{}
	for _, line := range offered {
		kept[line] = true
	}
	for line := range strings.SplitSeq(strings.TrimSuffix(recorded, "\n"), "\n") {
		if !kept[line] {
			lines = append(lines, line)
		}
	}
	return lines
}
