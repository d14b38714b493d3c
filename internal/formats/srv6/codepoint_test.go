package srv6

import (
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"segue/internal/testkit/testenv"
)

// registered reads the rows "| value | hex | description | reference |" of an RFC's IANA table.
func registered(t *testing.T, rfc string) map[uint16]string {
	text, err := os.ReadFile(testenv.Shared(t, "specs/"+rfc+".txt"))
	if err != nil {
		t.Fatal(err)
	}
	rows, last := map[uint16]string{}, uint16(0)
	row := regexp.MustCompile(`^ +\| *([0-9-]*) *\|(?: *(?:0x\S+)? *\|)? *([^|]*?) *\|[^|]*\|$`)
	for line := range strings.Lines(string(text)) {
		match := row.FindStringSubmatch(strings.TrimRight(line, "\r\n"))
		if match == nil {
			last = 0
		} else if code, err := strconv.ParseUint(match[1], 10, 16); err == nil && strings.HasPrefix(match[2], "End") {
			last, rows[uint16(code)] = uint16(code), match[2]
		} else if match[1] == "" && last != 0 {
			rows[last] += " " + match[2]
		}
	}
	return rows
}

func TestCodePointsAreThoseOfTheRFCs(t *testing.T) {
	checked := 0
	for _, rfc := range []string{"rfc8986", "rfc9800"} {
		for code, description := range registered(t, rfc) {
			words := regexp.MustCompile(`[A-Za-z0-9.-]+`).FindAllString(strings.ReplaceAll(description, "- ", "-"), -1)
			behavior, flavors, known := ParseBehavior(words[0])
			if !known { // End.LBS and End.XLBS
				continue
			}
			for _, word := range words[1:] {
				flavor, _ := ParseFlavor(word)
				flavors |= flavor
			}
			gotCode, _ := CodePoint(behavior, flavors)
			if gotBehavior, gotFlavors, _ := FromCodePoint(code); gotCode != code || gotBehavior != behavior || gotFlavors != flavors {
				t.Errorf("%s is %d; it maps to %d, and back to %v %v", description, code, gotCode, gotBehavior, gotFlavors.Names())
			}
			checked++
		}
	}
	total := 0
	for _, row := range registry {
		total += len(row.codePoints)
	}
	if checked += len(draftCodePoints); checked != total {
		t.Errorf("the RFCs gave %d code points, and the table has %d", checked, total)
	}
}

var draftCodePoints = map[uint16]string{
	13: "End.B6.Insert", 25: "End.S", 26: "End.B6.Insert.Red", 60: "uDX6", 61: "uDX4", 62: "uDT6", 63: "uDT4", 64: "uDT46", 65: "uDX2",
	66: "End.DX2V", 67: "End.DT2U", 68: "End.DT2M",
}

func TestCodePointsOfTheDrafts(t *testing.T) {
	for code, name := range draftCodePoints {
		var flavors Flavors
		if code > 65 {
			flavors = NextCSID
		}
		behavior, _, _ := ParseBehavior(name)
		got, _ := CodePointByName(name, flavors)
		if back, _, _ := FromCodePoint(code); got != code || back != behavior {
			t.Errorf("%s is %d; it maps to %d, and back to %v", name, code, got, back)
		}
	}
}
