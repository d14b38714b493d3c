package prefixlist

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return packed.String()
}

func TestRead(t *testing.T) {
	const list, prefixes = " 10.1.2.3/8\r\n\n2001:DB8::/32", "[10.0.0.0/8 2001:db8::/32]"
	packed := gzipped(list + "\n")
	for _, test := range []struct{ name, contents, want string }{
		{"plain.txt", list, prefixes},
		{"packed.gz", packed, prefixes},
		{"empty.txt", "", "[]"},
		{"wrong.txt", "::/0\n10.0.0.0/33\n", "wrong.txt: line 2: "},
		{"long.txt", "::/0\n" + strings.Repeat("1", 1<<17), "long.txt: line 2: "},
		{"plain.gz", list, "plain.gz: gzip: invalid header"},
		{"cut.gz", packed[:len(packed)-4], "unexpected EOF"},
	} {
		path := filepath.Join(t.TempDir(), test.name)
		if err := os.WriteFile(path, []byte(test.contents), 0o600); err != nil {
			t.Fatal(err)
		}
		read, err := Read(path)
		if got := fmt.Sprint(read, err); !strings.Contains(got, test.want) || err != nil && read != nil {
			t.Errorf("%s gave %s, want %s", test.name, got, test.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("10.0.0.1/8\r\n\n ::ffff:1.2.3.4/100\nfe80::1%eth0/64")
	f.Add("2001:db8::/32\n0.0.0.0/0\n")
	f.Fuzz(func(t *testing.T, text string) {
		prefixes, err := parse(strings.NewReader(text))
		if err != nil {
			return
		}
		var printed strings.Builder
		for _, p := range prefixes {
			fmt.Fprintln(&printed, p.Masked())
		}
		if again, err := parse(strings.NewReader(printed.String())); err != nil || !slices.Equal(again, prefixes) {
			t.Errorf("%v was read back as %v, %v", prefixes, again, err)
		}
	})
}
