package terminal

import (
	"bufio"
	"io"
	"strings"
	"testing"
)

func TestTableAlignsAndEscapes(t *testing.T) {
	var table Table
	table.Add("NAME", "NOTE", "N")
	table.Add("東京", "a\tb\n\x1b[2J\u202e\u009b", "1")
	table.Add("e\u0301", "", "2")
	var out strings.Builder
	want := "NAME  NOTE                       N\n" +
		`東京  a\tb\n\x1b[2J\u202e\u009b  1` + "\n" +
		"e\u0301     -                          2\n"
	if err := table.Flush(&out); err != nil || out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}

func TestProgressShowsOnlyLongWork(t *testing.T) {
	var quick strings.Builder
	Progress(&quick, func() string { return "working" })()
	reader, writer := io.Pipe()
	stop := Progress(writer, func() string { return "working" })
	line, _ := bufio.NewReader(reader).ReadString('\n')
	_ = reader.Close()
	if stop(); quick.Len() > 0 || !strings.HasPrefix(line, "working (") {
		t.Errorf("quick work showed %q, and long work %q", &quick, line)
	}
}
