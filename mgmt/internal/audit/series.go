package audit

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"os"
)

// series is a file, the one before it, and the lines that wait for room on the disk.
type series struct {
	path     string
	limit    int64
	waiting  [][]byte
	unsynced bool
}

func (s *series) older() string { return s.path + ".1" }

func (s *series) open() (*os.File, error) {
	return os.OpenFile(s.path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
}

func (s *series) flush() error {
	for ; len(s.waiting) > 0; s.waiting = s.waiting[1:] {
		if err := s.append(s.waiting[0]); err != nil {
			return err
		}
		s.unsynced = true
	}
	return nil
}

// append opens the file each time, so that one that has been moved away is made again.
func (s *series) append(text []byte) error {
	file, err := s.open()
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	size, last := info.Size(), []byte{'\n'}
	if size > 0 && size+int64(len(text)) >= s.limit {
		if err := errors.Join(file.Sync(), os.Rename(s.path, s.older())); err != nil {
			return err
		}
		return s.append(text)
	}
	if _, _ = file.ReadAt(last, size-1); last[0] != '\n' { // a crash has cut the last line short
		text = append([]byte{'\n'}, text...)
	}
	if _, err = file.Write(text); err != nil {
		_ = file.Truncate(size)
	}
	return err
}

func (s *series) sync() error {
	if err := s.flush(); err != nil || !s.unsynced {
		return err
	}
	file, err := s.open()
	if err == nil {
		err = errors.Join(file.Sync(), file.Close())
	}
	s.unsynced = err != nil
	return err
}

func (s *series) read(log *slog.Logger) *lines {
	var all lines
	for _, path := range []string{s.older(), s.path} {
		text, err := os.ReadFile(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			log.Error("cannot read the audit log", "error", err)
		}
		all = append(append(all, text...), '\n')
	}
	return new(append(all, bytes.Join(s.waiting, nil)...))
}

// lines is what is left to read of a series.
type lines []byte

// previous takes the last record, or gives the zero one. It passes over lines that are damaged or of another format.
func (l *lines) previous() Record {
	for len(*l) > 0 {
		start := max(bytes.LastIndexByte(*l, '\n'), 0)
		var decoded line
		err := json.Unmarshal((*l)[start:], &decoded)
		*l = (*l)[:start]
		if err == nil && decoded.Version == formatVersion && decoded.Sequence != 0 {
			return decoded.Record
		}
	}
	return Record{}
}
