// Package manual keeps the generated parts of the docs equal to the code. It is for
// tests, and may import internal/testkit/testenv.
package manual

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"segue/internal/testkit/testenv"
)

// Path returns where a page of the docs is.
func Path(t testing.TB, page string) string {
	return filepath.Join(testenv.Repository(t), "docs", page)
}

// Read returns a page of the docs.
func Read(t testing.TB, page string) string {
	t.Helper()
	text, err := os.ReadFile(Path(t, page))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// Check compares the part of a page between <!-- generated: NAME --> and <!-- end --> with
// what it should be. With UPDATE_DOCS=1 in the environment it writes the part instead.
func Check(t testing.TB, page, name, want string) {
	t.Helper()
	opening, closing := "<!-- generated: "+name+" -->\n", "<!-- end -->\n"
	before, rest, _ := strings.Cut(Read(t, page), opening)
	got, after, found := strings.Cut(rest, closing)
	switch {
	case !found:
		t.Fatalf("%s has no part %q", page, name)
	case got == want:
	case os.Getenv("UPDATE_DOCS") == "":
		t.Errorf("the %s in %s differ from the code: run this test with UPDATE_DOCS=1", name, page)
	default:
		if err := os.WriteFile(Path(t, page), []byte(before+opening+want+closing+after), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// Table returns a table in Markdown. The first row is its header.
func Table(rows [][]string) string {
	var table strings.Builder
	for i, row := range rows {
		if table.WriteString("| " + strings.Join(row, " | ") + " |\n"); i == 0 {
			table.WriteString(strings.Repeat("|---", len(row)) + "|\n")
		}
	}
	return table.String()
}
