// Package machine looks at the host that a router runs on, and sets it up: hugepages, NICs and
// their drivers, CPUs. A change is first a Plan, which can be shown, and is then made whole or
// not at all. It may import internal/machine/ethtool and internal/machine/namespace.
package machine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

// Machine is a tree that holds /sys, /proc, /dev and /run, and the caller's network namespace.
type Machine struct {
	root       string
	store      func(path, value string) error // gives the kernel a value
	loadModule func(name string) error
}

// Local returns the machine that the program runs on.
func Local() *Machine { return At("/") }

// At returns a machine whose files are under another root.
func At(root string) *Machine { return &Machine{root: root, store: store, loadModule: modprobe} }

// Needs are what a router asks of its machine.
type Needs struct {
	Cores     []int
	NICs      []string      // PCI addresses, in full
	Links     []string      // the Linux interfaces under af_packet and af_xdp ports
	Hugepages map[int]int64 // bytes on each NUMA node; empty if the router is to use none
	Spare     map[int]int64 // further bytes that an upgrade of the forwarder takes for a moment
}

func store(path, value string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_TRUNC, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteString(value + "\n")
	return errors.Join(err, file.Close())
}

func modprobe(name string) error {
	if output, err := exec.Command("modprobe", name).CombinedOutput(); err != nil {
		return fmt.Errorf("modprobe: %w: %s", err, strings.TrimSpace(string(output)))
	}
	return nil
}

func (m *Machine) path(parts ...string) string {
	return filepath.Join(m.root, filepath.Join(parts...))
}

// read returns "" for a file that is missing, as many are on some kernels.
func (m *Machine) read(parts ...string) string {
	text, _ := os.ReadFile(m.path(parts...))
	return strings.TrimSpace(string(text))
}

func (m *Machine) number(parts ...string) int64 {
	number, _ := strconv.ParseInt(m.read(parts...), 10, 64)
	return number
}

// field returns the first word behind the label that starts a line.
func (m *Machine) field(path, label string) (word string) {
	_, rest, _ := strings.Cut("\n"+m.read(path), "\n"+label)
	_, _ = fmt.Sscan(rest, &word)
	return word
}

func (m *Machine) exists(parts ...string) bool {
	_, err := os.Stat(m.path(parts...))
	return err == nil
}

func (m *Machine) target(parts ...string) string {
	target, _ := os.Readlink(m.path(parts...))
	return target
}

// linked returns the last part of a link's target, or "".
func (m *Machine) linked(parts ...string) string {
	_, last := filepath.Split(m.target(parts...))
	return last
}

// glob returns the paths that match, as the other methods take them.
func (m *Machine) glob(pattern ...string) []string {
	paths, _ := fs.Glob(os.DirFS(m.root), filepath.Join(pattern...))
	return paths
}

// names returns the last part of each path that matches.
func (m *Machine) names(pattern ...string) []string {
	paths := m.glob(pattern...)
	for i, path := range paths {
		paths[i] = filepath.Base(path)
	}
	return paths
}

func (m *Machine) write(value string, parts ...string) error {
	return m.store(m.path(parts...), value)
}
