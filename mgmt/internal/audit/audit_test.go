package audit

import (
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func open(t *testing.T, dir string) *Log {
	l := Open(dir, slog.New(slog.DiscardHandler))
	l.allowed.limit, l.refused.limit = 2000, 2000
	t.Cleanup(l.Close)
	return l
}

func sequences(l *Log) (all []uint64) {
	for record := range l.Records() {
		all = append(all, record.Sequence)
	}
	return all
}

func TestLogIsBoundedAndRefusalsPushNothingOut(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir)
	l.Add(Record{User: "noc", Status: 200})
	for range 200 {
		l.Add(Record{Status: 403})
	}
	if all := sequences(l); all[0] != 201 || all[1] != 200 || all[len(all)-1] != 1 || len(all) > 50 {
		t.Errorf("the log has %v", all)
	}
	files, _ := filepath.Glob(dir + "/*")
	for _, file := range files {
		if info, err := os.Stat(file); err != nil || info.Size() > 2000 || info.Mode() != 0o600 || len(files) != 3 {
			t.Errorf("%s of %v: %v, %v", file, files, info, err)
		}
	}
}

func TestLogGoesOnAfterACrash(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir)
	for _, status := range []int{200, 401, 200} {
		l.Add(Record{Status: status, Summary: "two\nlines"})
	}
	info, _ := os.Stat(l.allowed.path)
	if err := os.Truncate(l.allowed.path, info.Size()-9); err != nil {
		t.Fatal(err)
	}
	l = open(t, dir)
	l.Add(Record{Status: 200})
	if got := sequences(l); !slices.Equal(got, []uint64{3, 2, 1}) {
		t.Errorf("the log has %v", got)
	}
}

func TestRecordsWaitForTheDisk(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "missing")
	l := open(t, dir)
	l.allowed.limit = FileBytes
	for range MaxWaiting + 2 {
		l.Add(Record{Status: 200})
	}
	if waiting, lost := l.Backlog(); waiting != MaxWaiting || lost != 2 || len(sequences(l)) != MaxWaiting {
		t.Errorf("%d wait, and %d are lost", waiting, lost)
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	l.Close()
	if got := sequences(open(t, dir)); len(got) != MaxWaiting || got[0] != MaxWaiting+2 {
		t.Errorf("the disk has %d records", len(got))
	}
}
