package configure

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"segue/app/internal/cli"
	"segue/internal/machine/wholefile"
	"segue/mgmt/client"
)

// fetch returns a whole answer, and the revision that it is of.
func fetch(r *cli.Remote, request client.Request) (text []byte, revision string, err error) {
	response, err := r.Open(r.Ctx, request)
	if err != nil {
		return nil, "", err
	}
	text, err = io.ReadAll(response.Body)
	return text, strings.Trim(response.Header.Get("ETag"), `"`), errors.Join(err, response.Body.Close())
}

// writeFrom makes a write whose body is a file, or standard input for -.
func writeFrom(r *cli.Remote, request client.Request, path string) error {
	if request.Body = r.Command.InOrStdin(); path == "-" {
		return write(r, request, standardInput)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a directory", path)
	} else if err == nil && info.Mode().IsRegular() {
		request.Length = info.Size()
	}
	request.Body = file
	return write(r, request, path)
}

// replaceFile writes a file with secrets, whole or not at all, and through a symbolic link. Of the mode of a file that
// is there it keeps the given bits, with the file's owner. A device or a pipe is only written to.
func replaceFile(path string, text []byte, keptBits fs.FileMode) error {
	old, err := os.Stat(path)
	switch {
	case err != nil:
		err = wholefile.Write(path, text, 0o600)
	case !old.Mode().IsRegular():
		err = os.WriteFile(path, text, 0o600)
	default:
		var target string
		if target, err = filepath.EvalSymlinks(path); err == nil {
			err = wholefile.Write(target, text, 0o600)
		}
		owner := old.Sys().(*syscall.Stat_t)
		if err == nil && keptBits != 0 && os.Chown(target, int(owner.Uid), int(owner.Gid)) == nil {
			err = os.Chmod(target, 0o600|old.Mode()&keptBits)
		}
	}
	if cause, hasPath := errors.AsType[*fs.PathError](err); hasPath {
		return fmt.Errorf("cannot write %s: %w", path, cause.Err)
	}
	return err
}
