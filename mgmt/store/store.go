// Package store keeps the configuration and its history in one bbolt file.
//
// The configuration is a log of changes, of which the first leads from an empty
// router, so a write costs what its change costs. What a change means is the
// caller's business: here it is a Blob. The package imports nothing of Segue.
package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"go.etcd.io/bbolt"
)

// Version is the format that this package reads and writes.
const Version = 1

// The errors that Open and the methods of Store wrap.
var (
	ErrDamaged = errors.New("is damaged")
	ErrVersion = errors.New("has another format")
	ErrBusy    = errors.New("is in use by another process")
)

// The file has these buckets. All but meta and file are keyed by revision.
var (
	metaBucket    = []byte("meta")    // formatKey and headKey
	logBucket     = []byte("log")     // blobs, from Head.Snapshot to Head.Revision
	historyBucket = []byte("history") // entries
	undoBucket    = []byte("undo")    // a blob for each entry
	fileBucket    = []byte("file")    // if it is there: one blob, under the digest of its file

	formatKey, headKey, blobKey = []byte("format"), []byte("head"), []byte("blob")
)

// Head says where the configuration stands.
type Head struct {
	Revision   uint64   `json:"revision"`
	Snapshot   uint64   `json:"snapshot"`              // the revision whose change is the whole configuration
	Oldest     uint64   `json:"oldest"`                // the first revision in the history
	FileDigest string   `json:"file_digest,omitempty"` // of the configuration file last applied
	Pending    *Pending `json:"pending,omitempty"`
}

// Pending is a revision that is undone unless it is confirmed in time.
type Pending struct {
	Revision uint64    `json:"revision"`
	Deadline time.Time `json:"deadline"`
}

// Entry describes a revision.
type Entry struct {
	Revision uint64    `json:"revision"`
	Time     time.Time `json:"time"`
	Author   string    `json:"author"`
	Summary  string    `json:"summary"`
	Comment  string    `json:"comment,omitempty"`
	Bytes    int       `json:"bytes"` // that the store keeps to undo it

	Confirm     bool   `json:"confirm,omitempty" doc:"It was to be undone unless confirmed."`
	EndsPending bool   `json:"ends_pending,omitempty" doc:"The revision before it still awaited confirmation."`
	Undoes      uint64 `json:"undoes,omitempty" doc:"The first of the revisions that it undoes."`
	// Status is not stored, as later revisions change it.
	Status string `json:"status,omitempty" enum:"pending,confirmed,undone" doc:"None for a plain commit that stands."`
}

// Revision is what a write adds beside its Head.
type Revision struct {
	Entry        Entry
	Change, Undo Blob
}

// Store is an open file. One goroutine may use it at a time.
type Store struct {
	path     string
	db       *bbolt.DB // nil while the file cannot be opened again
	file     *os.File  // db's own
	unsynced string    // the meta pages that the disk must get before any other write
}

// Close releases the file.
func (s *Store) Close() error {
	if s.db == nil {
		return nil
	}
	return s.db.Close()
}

// Write records a head, and the revision that it names unless that is nil. It drops the
// log before head.Snapshot and the history before head.Oldest. On success all of this is
// on disk, and on failure none of it, unless the error wraps ErrMayReturn or ErrKept.
func (s *Store) Write(head Head, revision *Revision) error {
	return s.WriteWithFile(head, revision, nil)
}

// WriteWithFile is Write that also records, unless it is nil, what the file of head.FileDigest holds.
func (s *Store) WriteWithFile(head Head, revision *Revision, file Blob) error {
	return s.writeError(s.update(func(tx *bbolt.Tx) error {
		if file != nil {
			if err := putFile(tx, head.FileDigest, file); err != nil {
				return err
			}
		}
		log, history, undo := tx.Bucket(logBucket), tx.Bucket(historyBucket), tx.Bucket(undoBucket)
		err := errors.Join(
			putRecord(tx.Bucket(metaBucket), headKey, head),
			dropBefore(log, head.Snapshot, log.DeleteBucket),
			dropBefore(history, head.Oldest, history.Delete),
			dropBefore(undo, head.Oldest, undo.DeleteBucket))
		if err != nil || revision == nil {
			return err
		}
		key := keyOf(head.Revision)
		return errors.Join(
			putRecord(history, key, revision.Entry),
			putBlob(log, key, revision.Change),
			putBlob(undo, key, revision.Undo))
	}))
}

func putFile(tx *bbolt.Tx, digest string, file Blob) error {
	if tx.Bucket(fileBucket) != nil {
		if err := tx.DeleteBucket(fileBucket); err != nil {
			return err
		}
	}
	bucket, err := tx.CreateBucket(fileBucket)
	if err != nil {
		return err
	}
	return putBlob(bucket, []byte(digest), file)
}

// File returns what the configuration file with a digest held, or nil if that is not recorded.
func (s *Store) File(digest string) (file Blob, err error) {
	err = s.view(func(tx *bbolt.Tx) error {
		file, err = getFile(tx, digest)
		return err
	})
	return file, err
}

// getFile checks whichever file is recorded, lest a damaged key pass for that of another.
func getFile(tx *bbolt.Tx, digest string) (file Blob, err error) {
	bucket := tx.Bucket(fileBucket)
	if bucket == nil {
		return nil, nil
	}
	err = bucket.ForEach(func(key, _ []byte) error {
		blob, err := getBlob(bucket, key)
		if err == nil && string(key) == digest {
			file = blob
		}
		return err
	})
	return file, err
}

func keyOf(revision uint64) []byte { return binary.BigEndian.AppendUint64(nil, revision) }

func dropBefore(bucket *bbolt.Bucket, revision uint64, drop func(key []byte) error) error {
	var keys [][]byte
	cursor, end := bucket.Cursor(), keyOf(revision)
	for key, _ := cursor.First(); key != nil && bytes.Compare(key, end) < 0; key, _ = cursor.Next() {
		keys = append(keys, bytes.Clone(key))
	}
	for _, key := range keys {
		if err := drop(key); err != nil {
			return err
		}
	}
	return nil
}

// Contents is what a store holds, but for the blobs that undo.
type Contents struct {
	Head    Head
	History []Entry // oldest first
	Log     []Blob  // from Head.Snapshot on
}

// Read returns the contents.
func (s *Store) Read() (contents Contents, err error) {
	err = s.view(func(tx *bbolt.Tx) error {
		contents, err = read(tx)
		return err
	})
	return contents, err
}

func read(tx *bbolt.Tx) (c Contents, err error) {
	for _, name := range [][]byte{metaBucket, logBucket, historyBucket, undoBucket} {
		if tx.Bucket(name) == nil {
			return c, damage("it has no %s", name)
		}
		if bytes.Equal(name, metaBucket) { // another version may have other buckets
			if err := checkVersion(tx.Bucket(name)); err != nil {
				return c, err
			}
		}
	}
	if err := getRecord(tx.Bucket(metaBucket), headKey, &c.Head); err != nil || c.Head.Revision == 0 {
		return c, err
	}
	for revision := c.Head.Snapshot; revision <= c.Head.Revision; revision++ {
		blob, err := getBlob(tx.Bucket(logBucket), keyOf(revision))
		if err != nil {
			return c, err
		}
		c.Log = append(c.Log, blob)
	}
	for revision := c.Head.Oldest; revision <= c.Head.Revision; revision++ {
		var entry Entry
		if err := getRecord(tx.Bucket(historyBucket), keyOf(revision), &entry); err != nil {
			return c, err
		}
		c.History = append(c.History, entry)
	}
	return c, nil
}

func checkVersion(meta *bbolt.Bucket) error {
	var version int
	if err := getRecord(meta, formatKey, &version); err != nil || version == Version {
		return err
	}
	return fmt.Errorf("%w: version %d, and this program reads version %d; run the release that wrote it", ErrVersion, version, Version)
}

// Undo returns the blob that undoes a revision of the history.
func (s *Store) Undo(revision uint64) (blob Blob, err error) {
	err = s.view(func(tx *bbolt.Tx) error {
		blob, err = getBlob(tx.Bucket(undoBucket), keyOf(revision))
		return err
	})
	return blob, err
}

func (s *Store) view(read func(*bbolt.Tx) error) error {
	if err := s.open(); err != nil {
		return explain(s.path, err)
	}
	return explain(s.path, guarded(func() error { return s.db.View(read) }))
}
