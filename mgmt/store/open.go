package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
	bbolterrors "go.etcd.io/bbolt/errors"
)

// lockWait lets the process that had the file before finish dying.
const lockWait = time.Second

// Open opens a store, or creates one that only its owner can read. It checks
// the whole file first, and never writes to one that is damaged.
func Open(path string) (*Store, error) {
	_, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = create(path)
	}
	if err == nil {
		err = guarded(func() error { return verify(path) })
	}
	if err != nil {
		return nil, explain(path, err)
	}
	s := &Store{path: path}
	if err := s.open(); err != nil {
		return nil, explain(path, err)
	}
	return s, nil
}

// create builds the file under another name, so that one at path is always whole.
func create(path string) error {
	draft, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	draft.Close()
	db, err := bbolt.Open(draft.Name(), 0o600, nil)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		for _, name := range [][]byte{metaBucket, logBucket, historyBucket, undoBucket} {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		meta := tx.Bucket(metaBucket)
		return errors.Join(putRecord(meta, formatKey, Version), putRecord(meta, headKey, Head{}))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	if err := os.Link(draft.Name(), path); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Sync()
}

func verify(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := verifyMetaPages(file); err != nil {
		return err
	}
	db, err := bbolt.Open(path, 0, &bbolt.Options{ReadOnly: true, PreLoadFreelist: true, Timeout: lockWait})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		if err := verifyPageHeaders(tx); err != nil {
			return err
		}
		// Check has a goroutine of its own, which is not guarded. So every key is looked up here first.
		contents, err := read(tx)
		for _, entry := range contents.History {
			if err == nil {
				_, err = getBlob(tx.Bucket(undoBucket), keyOf(entry.Revision))
			}
		}
		if err == nil {
			_, err = getFile(tx, contents.Head.FileDigest)
		}
		if err == nil {
			err = tx.ForEach(func(name []byte, bucket *bbolt.Bucket) error { return verifyBucket(name, bucket, 1) })
		}
		if err != nil {
			return err
		}
		for problem := range tx.Check() {
			err = damage("%v", problem)
		}
		return err
	})
}

// verifyBucket touches the keys that no look-up has, such as that of a bucket whose name is damaged.
func verifyBucket(name []byte, bucket *bbolt.Bucket, depth int) error {
	const deepest, longestKey = 2, 256
	if bucket == nil || depth > deepest || len(name) > longestKey {
		return damage("its buckets do not fit together")
	}
	return bucket.ForEach(func(key, value []byte) error {
		checksum(key, nil) // reads it
		if value != nil {
			return nil
		}
		return verifyBucket(key, bucket.Bucket(key), depth+1)
	})
}

// verifyPageHeaders refuses pages that run past the end, which bbolt would follow for billions of steps.
func verifyPageHeaders(tx *bbolt.Tx) error {
	pages := int(tx.Size()) / tx.DB().Info().PageSize
	for id := 2; id < pages; id++ {
		page, err := tx.Page(id)
		if err != nil {
			return err
		}
		if page.Type == "free" {
			continue
		}
		if id += page.OverflowCount; id >= pages {
			return damage("page %d runs past the end", page.ID)
		}
	}
	return nil
}

// The layout of bbolt's first two pages.
const (
	pageHeaderSize   = 16
	metaPageSizeAt   = 8
	metaPageCountAt  = 40
	metaChecksumAt   = 56
	metaChecksumSize = 8
)

// verifyMetaPages wants both of bbolt's root records whole. With one bad, bbolt would use
// the other, and might lose the last write in silence. Each lies in one sector, so a
// power cut does not tear it.
func verifyMetaPages(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	var pageSize int64
	for page := range int64(2) {
		meta := make([]byte, metaChecksumAt+metaChecksumSize)
		if _, err := file.ReadAt(meta, page*pageSize+pageHeaderSize); errors.Is(err, io.EOF) {
			return damage("it is cut short")
		} else if err != nil {
			return err
		}
		sum := fnv.New64a()
		sum.Write(meta[:metaChecksumAt])
		if sum.Sum64() != binary.NativeEndian.Uint64(meta[metaChecksumAt:]) {
			return damage("its header fails its checksum")
		}
		pageSize = int64(binary.NativeEndian.Uint32(meta[metaPageSizeAt:]))
		if int64(binary.NativeEndian.Uint64(meta[metaPageCountAt:]))*pageSize > info.Size() {
			return damage("it is cut short")
		}
	}
	return nil
}

// guarded turns the panics and bad addresses that damaged pages cause in bbolt into an error.
func guarded(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = damage("its pages do not fit together")
		}
	}()
	return work()
}

func damage(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

// explain says which file an error is about, and what to do.
func explain(path string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, ErrDamaged):
		return fmt.Errorf("the store %s %w. It was left as it is: restore a copy, or move it away to start from the configuration file", path, err)
	case errors.Is(err, ErrVersion):
		return fmt.Errorf("the store %s %w", path, err)
	case errors.Is(err, bbolterrors.ErrTimeout):
		return fmt.Errorf("the store %s %w; each router needs a state directory of its own", path, ErrBusy)
	}
	return fmt.Errorf("cannot open the store %s: %w", path, err)
}
