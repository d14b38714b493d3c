package guest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
)

// Kernel is a kernel package that was unpacked, not installed.
type Kernel struct {
	Release string // as `uname -r` prints it
	dir     string
}

func (k Kernel) image() string { return filepath.Join(k.dir, "boot", "vmlinuz-"+k.Release) }

// packageName matches the general-purpose images, and not the cloud, real-time or debugging ones.
var packageName = regexp.MustCompile(`(?m)^(linux-image-(6\.12\.(\d+)(?:\+[a-z0-9.+]+)?-amd64)(?:-unsigned)?) `)

// newestPackage picks from the output of `apt-cache search`.
func newestPackage(listing string) (name, release string, err error) {
	newest := -1
	for _, match := range packageName.FindAllStringSubmatch(listing, -1) {
		if patch, _ := strconv.Atoi(match[3]); patch > newest {
			newest, name, release = patch, match[1], match[2]
		}
	}
	if name == "" {
		return "", "", errors.New("apt lists no linux-image-6.12.*-amd64: use Debian 12 or 13, " +
			"and run `apt-get update`")
	}
	return name, release, nil
}

// FetchKernel returns the newest Linux 6.12 that apt lists.
// It downloads and unpacks it under cache, unless it is there.
func FetchKernel(ctx context.Context, cache string) (Kernel, error) {
	listing, err := output(ctx, "", "apt-cache", "search", "--names-only", `^linux-image-6\.12\.`)
	if err != nil {
		return Kernel{}, err
	}
	name, release, err := newestPackage(string(listing))
	if err != nil {
		return Kernel{}, err
	}
	kernel := Kernel{Release: release, dir: filepath.Join(cache, release)}
	if kernel.isUnpacked() {
		return kernel, nil
	}
	// Another process may have been quicker.
	if err := unpack(ctx, name, kernel.dir); err != nil && !kernel.isUnpacked() {
		return Kernel{}, fmt.Errorf("fetch %s: %w", name, err)
	}
	return kernel, nil
}

func (k Kernel) isUnpacked() bool {
	_, err := os.Stat(k.image())
	return err == nil
}

// unpack makes the folder appear whole or not at all.
func unpack(ctx context.Context, name, dir string) error {
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return err
	}
	work, err := os.MkdirTemp(filepath.Dir(dir), "download-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	if _, err := output(ctx, work, "apt-get", "download", name); err != nil {
		return err
	}
	if _, err := output(ctx, work, "sh", "-c", "dpkg-deb --extract ./*.deb files"); err != nil {
		return err
	}
	return os.Rename(filepath.Join(work, "files"), dir)
}
