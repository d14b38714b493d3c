package manual

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"segue/internal/testkit/testenv"
)

var (
	codeBlock   = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan    = regexp.MustCompile("`[^`\n]*`")
	heading     = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	link        = regexp.MustCompile(`\[([^\]]*)\]\(([^)\s]+)\)`)
	notInAnchor = regexp.MustCompile(`[^\p{L}\p{N}_ -]`)
)

// anchors returns those that GitHub gives a page's headings.
func anchors(page string) map[string]bool {
	all := map[string]bool{}
	for _, match := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		words := strings.ToLower(link.ReplaceAllString(match[1], "$1"))
		first := strings.ReplaceAll(notInAnchor.ReplaceAllString(words, ""), " ", "-")
		anchor := first
		for n := 1; all[anchor]; n++ {
			anchor = fmt.Sprint(first, "-", n)
		}
		all[anchor] = true
	}
	return all
}

// deadLinks checks each link of a tree's Markdown that stays within the tree, and counts them.
func deadLinks(t *testing.T, tree fs.FS) (dead []string, checked int) {
	pages := map[string]string{}
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (name == ".git" || name == "build") {
			return fs.SkipDir
		}
		if err == nil && path.Ext(name) == ".md" {
			var text []byte
			text, err = fs.ReadFile(tree, name)
			pages[name] = string(text)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range slices.Sorted(maps.Keys(pages)) {
		prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(pages[name], ""), "code")
		for _, match := range link.FindAllStringSubmatch(prose, -1) {
			if strings.Contains(match[2], "://") {
				continue
			}
			checked++
			file, anchor, _ := strings.Cut(match[2], "#")
			target := name
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			if _, err := fs.Stat(tree, target); err != nil || anchor != "" && !anchors(pages[target])[anchor] {
				dead = append(dead, name+": "+match[2])
			}
		}
	}
	return dead, checked
}

func TestNoLinkOfTheManualIsDead(t *testing.T) {
	dead, checked := deadLinks(t, os.DirFS(testenv.Repository(t)))
	if len(dead) > 0 || checked < 100 {
		t.Errorf("of %d links, these are dead:\n%s", checked, strings.Join(dead, "\n"))
	}
}

func TestDeadLinksAreFound(t *testing.T) {
	dead, _ := deadLinks(t, fstest.MapFS{
		"README.md": {Data: []byte("[a](docs/a.md#end-dx2-1) [two\nlines](docs/b.md) [c](docs/a.md#comment) `[d](d)`")},
		"docs/a.md": {Data: []byte("# `End` DX2\n## End, DX2\n```\n# comment\n```\n[up](../README.md) [e](#top)")},
	})
	want := []string{"README.md: docs/b.md", "README.md: docs/a.md#comment", "docs/a.md: #top"}
	if !slices.Equal(dead, want) {
		t.Errorf("got %q", dead)
	}
}
