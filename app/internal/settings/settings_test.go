package settings

import (
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"segue/hugepages"
	"segue/internal/machine"
)

func settingsFrom(t *testing.T, system map[string]any, arguments ...string) (Settings, error) {
	t.Helper()
	flags := pflag.NewFlagSet("run", pflag.ContinueOnError)
	AddFlags(flags)
	if err := flags.Parse(arguments); err != nil {
		t.Fatal(err)
	}
	return Read(flags, system)
}

func TestDefaultSettings(t *testing.T) {
	got, err := settingsFrom(t, nil)
	want := Settings{StateDir: "/var/lib/segue", API: []string{"unix:/var/lib/segue/api.sock"}, Hugepages: true,
		TableMemory: 2 << 30, LogLevel: slog.LevelInfo, RestartHold: 3 * time.Second}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestFlagsBeatVariablesWhichBeatTheFile(t *testing.T) {
	file := map[string]any{"cores": "1", "state_dir": "/file", "table_memory": "1.5 MiB", "spin": true,
		"hugepages": false, "buffers": 4096, "log_format": "json", "api": []string{"unix:/file.sock"},
		"restart_hold": "1m"}
	t.Setenv("SEGUE_CORES", "2")
	t.Setenv("SEGUE_STATE_DIR", "/variable")
	t.Setenv("SEGUE_TABLE_MEMORY", "0.5g")
	got, err := settingsFrom(t, file, "--cores", "3, 5-6")
	want := Settings{StateDir: "/variable", API: []string{"unix:/file.sock"}, Cores: []int{3, 5, 6}, Spin: true,
		TableMemory: 512 << 20, Buffers: 4096, LogJSON: true, RestartHold: time.Minute, HoldIsStated: true}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}

	listeners := []string{"unix:/a b.sock", "[::1]:8080"}
	t.Setenv("SEGUE_API", strings.Join(listeners, ", "))
	if got, err = settingsFrom(t, file); err != nil || !slices.Equal(got.API, listeners) {
		t.Errorf("SEGUE_API gave %q, %v", got.API, err)
	}
	listeners = []string{"unix:/a,b.sock", ":80"}
	got, err = settingsFrom(t, file, "--api", listeners[0], "--api", listeners[1])
	if err != nil || !slices.Equal(got.API, listeners) {
		t.Errorf("--api gave %q, %v", got.API, err)
	}
}

func TestEveryBadSettingIsNamedAsItWasGiven(t *testing.T) {
	t.Setenv("SEGUE_SPIN", "perhaps")
	_, err := settingsFrom(t, map[string]any{"table_memory": "5GiB"}, "--cores", "1,0-2", "--buffers", "-1",
		"--api", "8080", "--log-level", "loud", "--restart-hold", "-1s", "--tls-cert", "a.pem", "--state-dir", "")
	for _, want := range []string{`SEGUE_SPIN: "perhaps"`, `system.table_memory: "5GiB"`,
		`--cores: "1,0-2"`, `--buffers: "-1"`,
		`--api: "8080"`, `--log-level: "loud"`, `--restart-hold: "-1s"`, "--tls-key", `--state-dir: ""`} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error lacks %s:\n%v", want, err)
		}
	}
}

func FuzzSettingValues(f *testing.F) {
	for _, seed := range []string{"2,4-7", "0-4095", "1-", "512MiB", "1.5 g", "99999999999999999999T"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if size, err := parseTableMemory(text); err == nil && (size < minTableMemory || size > hugepages.MaxSize) {
			t.Errorf("%q gave a size of %d", text, size)
		}
		cores, _ := machine.ParseCPUs(text)
		sorted := slices.Compact(slices.Sorted(slices.Values(cores)))
		if len(sorted) != len(cores) || len(cores) > 0 && (sorted[0] < 0 || slices.Max(cores) > machine.MaxCPU) {
			t.Errorf("%q gave the cores %v", text, cores)
		}
	})
}
