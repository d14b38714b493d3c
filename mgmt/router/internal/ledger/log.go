package ledger

import (
	"cmp"
	"hash/maphash"
	"io"
	"math"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// compactAbove holds a full Internet table, so that learning one causes no compaction.
const compactAbove = 32 << 20

// logFile is a log in a memfd.
type logFile struct {
	file       *os.File
	size       int64
	limit      int64 // the size at which it is compacted
	compaction chan compaction
}

// compaction is a shorter log that says what the first bytes of another do.
type compaction struct {
	shorter  *logFile
	replaces int64
	err      error
}

func newLogFile(content []byte) (*logFile, error) {
	fd, err := unix.MemfdCreate("segue-ledger", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("memfd_create", err)
	}
	l := &logFile{file: os.NewFile(uintptr(fd), "ledger"), limit: max(compactAbove, 2*int64(len(content)))}
	if err := l.append(content); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (l *logFile) append(content []byte) error {
	written, err := l.file.WriteAt(content, l.size)
	l.size += int64(written)
	return err
}

// read returns a log, up to a size.
func read(file *os.File, size int64) (string, error) {
	var log strings.Builder
	if info, err := file.Stat(); err == nil {
		log.Grow(int(min(size, info.Size())))
	}
	_, err := io.Copy(&log, io.NewSectionReader(file, 0, size))
	return log.String(), err
}

func loadAll(file *os.File) (map[string]string, error) {
	log, err := read(file, math.MaxInt64)
	if err != nil {
		return nil, err
	}
	return replay(log)
}

// compact starts a compaction if one is due, and finishes one that is ready. It reports whether the file is another.
func (l *logFile) compact() (replaced bool, err error) {
	if l.compaction == nil && l.size > l.limit {
		l.compaction = make(chan compaction, 1)
		go func(file *os.File, size int64, done chan<- compaction) { done <- compacted(file, size) }(
			l.file, l.size, l.compaction)
	}
	if len(l.compaction) == 0 {
		return false, nil
	}
	done := <-l.compaction
	l.compaction = nil
	if done.err != nil {
		return false, done.err
	}
	since := make([]byte, l.size-done.replaces)
	_, err = l.file.ReadAt(since, done.replaces)
	if err = cmp.Or(err, done.shorter.append(since)); err != nil {
		done.shorter.close()
		return false, err
	}
	l.close()
	*l = *done.shorter
	return true, nil
}

// compacted takes a share of the keys at a time, as a map of all would take several times the log's memory.
func compacted(file *os.File, size int64) compaction {
	const shares = 8
	log, err := read(file, size)
	if err != nil {
		return compaction{err: err}
	}
	content, seed := []byte(header), maphash.MakeSeed()
	for share := range uint64(shares) {
		entries, err := replaySome(log, func(key string) bool { return maphash.String(seed, key)%shares == share })
		if err != nil {
			return compaction{err: err}
		}
		content = append(content, shortest(entries)[len(header):]...)
	}
	shorter, err := newLogFile(content)
	return compaction{shorter, size, err}
}

func (l *logFile) close() {
	_ = l.file.Close()
	if l.compaction == nil {
		return
	}
	if done := <-l.compaction; done.err == nil {
		done.shorter.close()
	}
}
