package replay_test

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"segue/dataplane/replay"
	"segue/internal/formats/srv6"
)

// behaviorsPage returns the page's example router, and the cells of its tables' rows by their first cell.
func behaviorsPage(t *testing.T) (router string, rows map[string][]string) {
	text, err := os.ReadFile("../../docs/behaviors.md")
	if err != nil {
		t.Fatal(err)
	}
	page, rows := string(text), map[string][]string{}
	for line := range strings.Lines(page) {
		if cells := strings.Split(strings.TrimSpace(line), "|"); len(cells) > 2 {
			for i := range cells {
				cells[i] = strings.Trim(cells[i], " `")
			}
			rows[cells[1]] = cells[2 : len(cells)-1]
		}
	}
	return firstExample(page), rows
}

// numbers expands "1–4, 28".
func numbers(cell string) (all []uint16) {
	for part := range strings.SplitSeq(cell, ", ") {
		first, last, isRange := strings.Cut(part, "–")
		if !isRange {
			last = first
		}
		from, _ := strconv.Atoi(first)
		to, _ := strconv.Atoi(last)
		for n := max(from, 1); n <= to; n++ {
			all = append(all, uint16(n))
		}
	}
	return all
}

func TestEachBehaviorHasARowWithItsCodePointsAndAnExampleThatLoads(t *testing.T) {
	router, rows := behaviorsPage(t)
	pops := []srv6.Flavors{0, srv6.PSP, srv6.USP, srv6.PSP | srv6.USP, srv6.USD, srv6.PSP | srv6.USD, srv6.USP | srv6.USD, srv6.PSP | srv6.USP | srv6.USD}
	for _, name := range srv6.BehaviorNames() {
		t.Run(name, func(t *testing.T) {
			row := rows[name]
			if len(row) < 3 {
				t.Fatal("no row")
			}
			sids, _, err := newRouter(t, router+"sids: ["+row[len(row)-1]+"]", replay.Options{}).Tables.SIDs("", 0)
			if err != nil || len(sids) != 1 || sids[0].Behavior != name {
				t.Fatalf("the example gave %+v: %v", sids, err)
			}
			if name[0] == 'u' {
				if !slices.Equal(numbers(row[1]), []uint16{sids[0].CodePoint}) {
					t.Errorf("the page has the code point %s, and the router %d", row[1], sids[0].CodePoint)
				}
				return
			}
			for column, compression := range []srv6.Flavors{0, srv6.NextCSID, srv6.ReplaceCSID} {
				var want []uint16
				for _, pop := range pops {
					if code, known := srv6.CodePointByName(name, compression|pop); known {
						want = append(want, code)
					}
				}
				if !slices.Equal(numbers(row[1+column]), want) {
					t.Errorf("the page has the code points %q, and the table %v", row[1+column], want)
				}
			}
		})
	}
}

func TestEachHeadendHasAnExampleThatLoads(t *testing.T) {
	router, rows := behaviorsPage(t)
	for _, name := range srv6.HeadendNames() {
		if len(rows[name]) != 2 {
			t.Fatalf("%s has no row", name)
		}
		policy, err := newRouter(t, router+"  - "+rows[name][1], replay.Options{}).Tables.Policy("p")
		if err != nil || policy.Headend != name {
			t.Errorf("the example for %s gave %+v: %v", name, policy, err)
		}
	}
}

func TestTheREADMEsRouterLoads(t *testing.T) {
	text, err := os.ReadFile("../../README.md")
	if err != nil {
		t.Fatal(err)
	}
	if ports := newRouter(t, firstExample(string(text)), replay.Options{}).Ports(); len(ports) != 2 {
		t.Errorf("its ports are %v", ports)
	}
}

func firstExample(page string) string {
	_, example, _ := strings.Cut(page, "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	return example
}
