// Package config turns YAML and JSON into valid model values, and says what is
// wrong with the rest. A Document is a whole configuration as read, a State is
// one that is indexed for look-up and change, an Edit is a request to change it,
// and a Plan is the checked step from one State to the next. The package touches
// no router and no store. It may import headend and internal packages.
package config

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"segue/internal/model"
)

// Limits on input, beside those of internal/model.
const (
	MaxJSONBytes  = 512 << 20
	MaxYAMLBytes  = 32 << 20  // YAML is held as a tree, and JSON is not
	MaxYAMLValues = 2_000_000 // counted by lines, commas and opening brackets
	MaxAliasNodes = 1_000_000 // what all aliases together may stand for
	MaxDepth      = 32
	MaxFaults     = 1000 // and as many warnings
	MaxNameBytes  = 64
	MaxTextBytes  = 1024 // of any single value
	MaxRoutes     = 4_000_000
	MaxNeighbors  = 250_000
	MaxLocators   = 256
)

// Document is a whole, valid configuration.
type Document struct {
	Config   *model.Config // in the order written; not to be changed
	Warnings Faults
	// System holds the keys that the system section sets: a bool for spin and
	// hugepages, an int for buffers, a []string for api, and strings for the rest.
	System map[string]any

	Name   string // as given to Load or Parse
	Digest string // of the bytes read

	state *State
	blank bool // the text holds nothing, as after a failed copy
	// secretless holds, for each key without a secret, the fault that is due unless the router knows one.
	secretless Faults
}

type wholeFile struct {
	model.Config
	System systemSection `json:"system,omitzero"`
}

// Load reads a file and parses it. The error is Faults.
func Load(path string) (*Document, error) {
	data, err := readFile(path)
	return parseRead(path, data, err)
}

// DigestOf returns the Digest that a file would have, or "" if it cannot be read.
func DigestOf(path string) string {
	data, err := readFile(path)
	if err != nil {
		return ""
	}
	return digestOf(data)
}

func digestOf(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

// Read is Load for a stream. Its faults call that by name.
func Read(name string, in io.Reader) (*Document, error) {
	data, err := io.ReadAll(io.LimitReader(in, MaxJSONBytes+1))
	return parseRead(name, data, err)
}

func parseRead(path string, data []byte, err error) (*Document, error) {
	if err != nil {
		if cause := (*fs.PathError)(nil); errors.As(err, &cause) {
			err = cause.Err
		}
		return nil, Faults{{File: path, Message: "cannot be read: " + err.Error()}}
	}
	return Parse(path, data)
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.Size() > MaxJSONBytes {
		return nil, fmt.Errorf("it is larger than the limit of %d MiB", MaxJSONBytes>>20)
	}
	return io.ReadAll(io.LimitReader(file, MaxJSONBytes+1))
}

// Parse reads a whole configuration in YAML or JSON. The error is Faults, which call the text by name.
func Parse(name string, data []byte) (*Document, error) { return parse(name, data, false) }

// ParseReplacement is Parse for a document sent to a running router: a key or a peer may leave
// out its secret, which State.Replace then takes from the router. An empty text is refused.
func ParseReplacement(name string, data []byte) (*Document, error) { return parse(name, data, true) }

func parse(name string, data []byte, replacement bool) (*Document, error) {
	d, err := newDecoder(name, data)
	if err != nil {
		return nil, err
	}
	blank := d.in.kind() == null
	if blank && replacement {
		return nil, Faults{blankFault(name)}
	} else if blank {
		d.report.warn(blankFault(name))
	}
	var file wholeFile
	d.decode(&file)

	check := newChecker(Empty(), d.report)
	check.adopt, check.lenientSecrets = true, replacement
	check.run(file.AsChange())
	if err := d.report.finish(); err != nil {
		return nil, err
	}
	config := file.Config
	config.VRFs = slices.DeleteFunc(slices.Clone(config.VRFs), isDefaultVRF)
	d.report.locate(check.secretless)
	return &Document{
		Config: &config, Warnings: d.report.warnings, System: file.System.values(),
		Name: name, Digest: digestOf(data),
		state: check.next, blank: blank, secretless: check.secretless,
	}, nil
}

func blankFault(name string) Fault {
	return Fault{File: name, Line: 1, Message: "the document is empty; write {} for a router with no configuration"}
}

func isDefaultVRF(vrf model.VRF) bool { return vrf.Name == model.DefaultVRF }
