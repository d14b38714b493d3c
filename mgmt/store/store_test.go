package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"go.etcd.io/bbolt"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func blobOf(text string) Blob {
	return must(Pack(func(out io.Writer) error {
		_, err := io.WriteString(out, text)
		return err
	}))
}

// filled returns a closed store at revision 40, with a snapshot at 31 and history from 11.
func filled(t *testing.T) (path string, contents Contents) {
	path = filepath.Join(t.TempDir(), "config.db")
	s := must(Open(path))
	defer s.Close()
	for revision := uint64(1); revision <= 40; revision++ {
		head := Head{Revision: revision, Snapshot: (revision-1)/10*10 + 1, Oldest: max(revision, 30) - 29}
		head.FileDigest = fmt.Sprint("digest ", revision)
		change, undo := blobOf(fmt.Sprint("change ", revision)), blobOf(fmt.Sprint("undo ", revision))
		if err := s.WriteWithFile(head, &Revision{Entry{Revision: revision}, change, undo}, change); err != nil {
			t.Fatal(err)
		}
	}
	return path, must(s.Read())
}

func TestWritesAreReadBackAndOldOnesDropped(t *testing.T) {
	path, _ := filled(t)
	s := must(Open(path))
	defer s.Close()
	c := must(s.Read())
	if len(c.Log) != 10 || string(must(c.Log[0].Unpack())) != "change 31" || len(c.History) != 30 || c.History[0].Revision != 11 {
		t.Errorf("got %d changes and the history %v", len(c.Log), c.History)
	}
	if got := string(must(must(s.Undo(11)).Unpack())); got != "undo 11" {
		t.Errorf("got %q", got)
	}
	if got := string(must(must(s.File("digest 40")).Unpack())); got != "change 40" || must(s.File("digest 39")) != nil {
		t.Errorf("the file is %q, or an earlier one is kept", got)
	}
	tx := must(s.db.Begin(false))
	for name, want := range map[string]uint64{"log": 31, "history": 11, "undo": 11} {
		if first, _ := tx.Bucket([]byte(name)).Cursor().First(); !bytes.Equal(first, keyOf(want)) {
			t.Errorf("%s begins at %x", name, first)
		}
	}
	if err := tx.Rollback(); err != nil {
		t.Error(err)
	}
	if files := must(os.ReadDir(filepath.Dir(path))); len(files) != 1 || must(files[0].Info()).Mode() != 0o600 {
		t.Errorf("the folder holds %v", files)
	}
}

func TestASecondOpenIsRefused(t *testing.T) {
	path, _ := filled(t)
	defer must(Open(path)).Close()
	if _, err := Open(path); !errors.Is(err, ErrBusy) {
		t.Errorf("got %v", err)
	}
}

func TestAnotherVersionIsRefused(t *testing.T) {
	path, _ := filled(t)
	db := must(bbolt.Open(path, 0, nil))
	if err := errors.Join(db.Update(func(tx *bbolt.Tx) error { return putRecord(tx.Bucket(metaBucket), formatKey, 2) }), db.Close()); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(path); !errors.Is(err, ErrVersion) {
		t.Errorf("got %v", err)
	}
}

// Damage is either refused, with the file left alone, or lies in bytes that hold nothing.
func TestDamageNeverGivesOtherContents(t *testing.T) {
	path, want := filled(t)
	whole, page := must(os.ReadFile(path)), os.Getpagesize()
	files := [][]byte{{}, whole[:100], whole[:3*page], bytes.Repeat([]byte("text\n"), 9999)}
	random := rand.New(rand.NewPCG(1, 1))
	for start := 0; start < len(whole); start += page {
		zeroed := bytes.Clone(whole)
		clear(zeroed[start : start+page])
		files = append(files, zeroed)
		for n := range 40 {
			flipped := bytes.Clone(whole)
			flipped[start+random.IntN([]int{16, 80, 400, page}[n%4])] ^= 1 << random.IntN(8)
			files = append(files, flipped)
		}
	}
	refused := 0
	for n, file := range files {
		if err := errors.Join(os.Remove(path), os.WriteFile(path, file, 0o600)); err != nil {
			t.Fatal(err)
		}
		s, err := Open(path)
		if err == nil {
			if got := must(s.Read()); !reflect.DeepEqual(got, want) {
				t.Errorf("file %d opens with other contents: %+v", n, got.Head)
			}
			s.Close()
			continue
		}
		if refused++; !errors.Is(err, ErrDamaged) || !bytes.Equal(must(os.ReadFile(path)), file) {
			t.Errorf("file %d is changed, or gives another error: %v", n, err)
		}
	}
	if refused < 100 {
		t.Errorf("only %d of %d files were refused", refused, len(files))
	}
}
