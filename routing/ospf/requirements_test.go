package ospf

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"segue/internal/testkit/testenv"
)

func readFiles(t *testing.T, patterns ...string) (text string) {
	for _, pattern := range patterns {
		names, _ := filepath.Glob(pattern)
		for _, name := range names {
			data, err := os.ReadFile(name)
			if err != nil {
				t.Fatal(err)
			}
			text += string(data)
		}
	}
	return text
}

func TestEveryMUSTOfRFC9513HasATest(t *testing.T) {
	sources, listed := readFiles(t, "*_test.go", "internal/*/*_test.go"), map[string]int{}
	for _, row := range regexp.MustCompile("(?m)^\\| ([0-9.]+) \\| (\\d+) \\|.*\\| `(.*)` \\|$").FindAllStringSubmatch(readFiles(t, "README.md"), -1) {
		count, _ := strconv.Atoi(row[2])
		listed[row[1]] += count
		for name := range strings.SplitSeq(row[3], "`, `") {
			if !strings.Contains(sources, "func "+name+"(") {
				t.Errorf("§%s names %s, which does not exist", row[1], name)
			}
		}
	}
	maps.DeleteFunc(listed, func(_ string, count int) bool { return count == 0 })

	heading, section, required := regexp.MustCompile(`^([0-9.]+)\.  `), "1", map[string]int{}
	for line := range strings.Lines(readFiles(t, testenv.Shared(t, "specs/rfc9513.txt"))) {
		if match := heading.FindStringSubmatch(line); match != nil {
			section = match[1]
		}
		if chapter, _, _ := strings.Cut(section, "."); chapter != "1" && chapter != "13" && strings.Contains(line, "MUST") {
			required[section] += strings.Count(line, "MUST")
		}
	}
	equal(t, "MUSTs by section", listed, required)
}
