// Package backup writes and reads the one file from which a router can be made again. That is JSON, whose last
// member is the SHA-256 of all bytes before it. The package may import mgmt/config and internal packages.
package backup

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"time"

	"segue/internal/routing/sids"
	"segue/mgmt/config"
)

const (
	formatVersion = "1"
	opening       = `{"format":"segue-backup","version":` + formatVersion + ",\n"
	closing       = `"sha256":"%x"}` + "\n"
)

var openingOfAnyVersion = regexp.MustCompile(`^\{"format":"segue-backup","version":(\d{1,9}),`)

// Origin is all that a backup holds beside the configuration.
type Origin struct {
	Created  time.Time         `json:"created"`
	Revision uint64            `json:"revision"`
	SIDs     []sids.Allocation `json:"sids"`
	Users    json.RawMessage   `json:"users"`
}

// Write writes a backup, secrets included.
func Write(out io.Writer, origin Origin, state *config.State) error {
	described, err := json.Marshal(origin)
	if err != nil {
		return err
	}
	digest := sha256.New()
	both := io.MultiWriter(out, digest)
	if _, err := fmt.Fprintf(both, "%s\"origin\":%s,\n\"config\":", opening, described); err != nil {
		return err
	}
	if err := state.Write(both, "", config.Form{Secrets: true}); err != nil {
		return err
	}
	if _, err := io.WriteString(both, ","); err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, closing, digest.Sum(nil))
	return err
}

// Read takes only a file that is whole. Its errors continue a sentence that begins with the file's name.
func Read(data []byte) (Origin, *config.Document, error) {
	switch version := openingOfAnyVersion.FindSubmatch(data); {
	case version == nil:
		return Origin{}, nil, errors.New("is no backup of a Segue router, or is damaged; 'segue apply' takes a configuration")
	case string(version[1]) != formatVersion:
		return Origin{}, nil, fmt.Errorf("has the format version %s, and this program reads %s", version[1],
			formatVersion)
	}
	covered := data[:max(len(data)-len(fmt.Sprintf(closing, sha256.Sum256(nil))), 0)]
	if !bytes.Equal(data[len(covered):], fmt.Appendf(nil, closing, sha256.Sum256(covered))) {
		return Origin{}, nil, errors.New("is damaged: it is cut short, or its checksum does not match")
	}
	var file struct {
		Origin Origin          `json:"origin"`
		Config json.RawMessage `json:"config"`
	}
	if err := json.Unmarshal(data, &file); err != nil {
		return Origin{}, nil, fmt.Errorf("is damaged: %w", err)
	} else if !bytes.HasPrefix(file.Config, []byte("{")) {
		return Origin{}, nil, errors.New("is damaged: it has no configuration")
	}
	document, err := config.Parse("", file.Config)
	if err != nil {
		return Origin{}, nil, fmt.Errorf("holds a configuration that this program cannot use: %s", err.Error())
	}
	for i := range document.Warnings {
		document.Warnings[i].Line = 0
	}
	return file.Origin, document, nil
}
