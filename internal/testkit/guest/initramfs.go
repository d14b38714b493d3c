package guest

import (
	"context"
	_ "embed"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

//go:embed init.sh
var initScript []byte

// baseModules give the guest its files and its NICs.
var baseModules = []string{"9pnet_virtio", "9p", "virtio_net"}

// buildInitramfs packs busybox, init.sh and the modules into a file in dir, and returns its path.
func buildInitramfs(ctx context.Context, dir string, kernel Kernel, modules []string) (string, error) {
	tree := filepath.Join(dir, "tree")
	defer os.RemoveAll(tree)
	stage := moduleStage{dir: filepath.Join(tree, "modules")}
	if err := stage.open(kernel); err != nil {
		return "", err
	}
	if err := stage.add(ctx, slices.Concat(baseModules, modules)); err != nil {
		return "", err
	}
	if err := os.WriteFile(filepath.Join(tree, "init"), initScript, 0o755); err != nil {
		return "", err
	}
	busybox, err := exec.LookPath("busybox")
	if err != nil {
		return "", err
	}
	_, err = output(ctx, tree, "sh", "-ec",
		`cp "$0" busybox; find . | cpio --quiet --create --format newc >../initramfs`, busybox)
	return filepath.Join(dir, "initramfs"), err
}

// moduleStage is a folder of modules whose names sort in the order of loading.
type moduleStage struct {
	dir    string
	paths  map[string]string // in the package, by module name
	staged []string
}

// moduleName is the same for a file and for each spelling of its module.
func moduleName(path string) string {
	name, _, _ := strings.Cut(filepath.Base(path), ".")
	return strings.ReplaceAll(name, "-", "_")
}

func (s *moduleStage) open(kernel Kernel) error {
	if err := os.MkdirAll(s.dir, 0o755); err != nil {
		return err
	}
	s.paths = map[string]string{}
	return filepath.WalkDir(kernel.dir, func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".ko.xz") {
			s.paths[moduleName(path)] = path
		}
		return err
	})
}

// dependsField is in a module's .modinfo section. The package has no modules.dep until it is installed.
var dependsField = regexp.MustCompile(`\x00depends=([^\x00]+)`)

// add stages modules behind those that they depend on.
func (s *moduleStage) add(ctx context.Context, names []string) error {
	for _, name := range names {
		if name = moduleName(name); slices.Contains(s.staged, name) {
			continue
		}
		path, found := s.paths[name]
		if !found {
			return fmt.Errorf("the kernel's package has no module %q", name)
		}
		code, err := output(ctx, "", "busybox", "xzcat", path)
		if err != nil {
			return err
		}
		if match := dependsField.FindSubmatch(code); match != nil {
			if err := s.add(ctx, strings.Split(string(match[1]), ",")); err != nil {
				return err
			}
		}
		s.staged = append(s.staged, name)
		copied := filepath.Join(s.dir, fmt.Sprintf("%03d-%s.ko", len(s.staged), name))
		if err := os.WriteFile(copied, code, 0o644); err != nil {
			return err
		}
	}
	return nil
}
