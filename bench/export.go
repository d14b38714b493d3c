package bench

import (
	"cmp"
	"context"
	"embed"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"segue/mgmt/config"
)

//go:embed trex/segue_profile.py pktgen
var generatorFiles embed.FS

// ExportOptions say what Export writes.
type ExportOptions struct {
	Selection
	Directory string
	In, Out   string    // the router's devices
	Progress  io.Writer // gets a line for each workload, and any notes
}

// Export writes what a test on real hardware needs: for each compared workload a
// router's configuration and a capture of each size, and the files for TRex and pktgen-dpdk.
func Export(ctx context.Context, options ExportOptions) error {
	sizes, err := options.sizes(frameSizes[:1])
	if err != nil {
		return err
	}
	chosen, notes, err := options.workloads()
	if err != nil {
		return err
	}
	for _, note := range notes {
		fmt.Fprintln(options.Progress, note)
	}
	if chosen = slices.DeleteFunc(chosen, func(w workload) bool { return !w.compared }); len(chosen) == 0 {
		return fmt.Errorf("--workloads %q leaves none that runs over a wire", options.Workloads)
	}
	if _, err := comparedBehaviors[0].exportedConfig(options.In, options.Out); err != nil {
		return err
	}
	for _, w := range chosen {
		if err := cmp.Or(ctx.Err(), options.export(w, sizes)); err != nil {
			return err
		}
		fmt.Fprintf(options.Progress, "%s: %s.json\n", w.name, filepath.Join(options.Directory, w.fileName()))
	}
	return copyGeneratorFiles(options.Directory)
}

var notAlphanumeric = regexp.MustCompile(`[^a-z0-9]+`)

// fileName makes "100000-sids" of "100,000 SIDs".
func (w workload) fileName() string {
	return notAlphanumeric.ReplaceAllString(strings.ReplaceAll(strings.ToLower(w.name), ",", ""), "-")
}

// exportedConfig indents and checks a small configuration. A large one has the same devices.
func (w workload) exportedConfig(in, out string) ([]byte, error) {
	c, err := w.twoPortConfig(in, out)
	if err != nil {
		return nil, err
	}
	if w.flows == manyFlows {
		return json.Marshal(c)
	}
	text, err := json.MarshalIndent(c, "", "  ")
	if err == nil {
		_, err = config.Parse("--in and --out", text)
	}
	return text, err
}

func (o ExportOptions) export(w workload, sizes []frameSize) error {
	text, err := w.exportedConfig(o.In, o.Out)
	if err != nil {
		return err
	}
	base := filepath.Join(o.Directory, w.fileName())
	err = writeBytes(base+".json", append(text, '\n'))
	for i := 0; i < len(sizes) && err == nil; i++ {
		err = writeFrames(base+"-"+sizes[i].name+".pcap", w.exchanges(sizes[i]))
	}
	return err
}

func writeBytes(path string, data []byte) error {
	return writeFile(path, func(out io.Writer) error {
		_, err := out.Write(data)
		return err
	})
}

func copyGeneratorFiles(directory string) error {
	err := fs.WalkDir(generatorFiles, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := generatorFiles.ReadFile(path)
		if err != nil {
			return err
		}
		return writeBytes(filepath.Join(directory, path), data)
	})
	if err != nil {
		return err
	}
	return os.Chmod(filepath.Join(directory, "pktgen", "run"), 0o755)
}
