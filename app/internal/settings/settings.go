// Package settings reads the settings of `segue run` from flags, variables and the file, for running a router and for
// preparing its machine. It may import cli, fairlog and the packages whose options it fills, but no group of commands.
package settings

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"segue/app/internal/cli"
	"segue/app/internal/fairlog"
	"segue/dataplane/control"
	"segue/hugepages"
	"segue/internal/machine"
	"segue/mgmt/config"
)

const minTableMemory = 2 << 20

// Settings are those of `segue run`.
type Settings struct {
	StateDir        string   // absolute
	API             []string // each unix:PATH or HOST:PORT; never empty
	GNMI            []string // likewise, but empty unless it is given
	APIGroup        string
	TLSCert, TLSKey string // both or neither
	Cores           []int
	Spin, Hugepages bool
	TableMemory     int64
	Buffers         int
	LogLevel        slog.Level
	LogJSON         bool
	RestartHold     time.Duration
	HoldIsStated    bool
}

// LoadFile prints faults and warnings as `segue check` does. It returns nil if there is no path.
func LoadFile(command *cobra.Command, path string) (*config.Document, error) {
	if path == "" {
		return nil, nil
	}
	document, err := config.Load(path)
	if err != nil {
		return nil, cli.RefuseFile(command, err)
	}
	cli.PrintFaults(command, nil, document.Warnings)
	return document, nil
}

// AddFlags declares a flag for each setting.
func AddFlags(flags *pflag.FlagSet) {
	flags.String("cores", "", "CPUs to forward on, as a `LIST` such as 2,4-7 (default: the last CPU)")
	flags.String("state-dir", cli.DefaultStateDir,
		"`DIR` for the stored configuration and the sockets; one for each router")
	flags.StringArray("api", nil,
		"serve the API at `ADDRESS`, unix:PATH or HOST:PORT; repeatable (default unix:STATE_DIR/"+cli.APISocketName+")")
	flags.StringArray("gnmi", nil, "serve gNMI at `ADDRESS`, unix:PATH or HOST:PORT; repeatable (default: off)")
	flags.String("api-group", "", "`GROUP` that may use the API's Unix sockets, beside root")
	flags.String("tls-cert", "", "certificate `FILE` for the API over TCP")
	flags.String("tls-key", "", "private key `FILE` of that certificate")
	flags.Bool("spin", false, "keep idle lcores polling, instead of sleeping briefly")
	flags.String("table-memory", "2GiB", "the most memory for the tables, a `SIZE` up to 4GiB; taken as needed")
	flags.Int("buffers", 0, "packet buffers in each pool (default: what the ports need)")
	flags.Bool("hugepages", true, "use hugepages where they are reserved")
	flags.String("log-level", "info", "`LEVEL`: debug, info, warn or error")
	flags.String("log-format", "text", "`FORMAT`: text or json")
	flags.Duration("restart-hold", 3*time.Second,
		"how long an adopted forwarder keeps its tables, for next hops to answer")
}

// settingReader takes each setting from its flag, else its SEGUE_* variable, else the file's system section.
type settingReader struct {
	*viper.Viper
	flags  *pflag.FlagSet
	faults []error
}

func flagOf(key string) string { return strings.ReplaceAll(key, "_", "-") }

// setting parses a value, and notes a fault under the name by which the user gave it.
func setting[T any](r *settingReader, key string, parse func(string) (T, error), want string) T {
	text := r.GetString(key)
	value, err := parse(text)
	if err != nil {
		r.reject(key, text, want)
	}
	return value
}

func (r *settingReader) reject(key, text, want string) {
	name := "system." + key
	if variable := "SEGUE_" + strings.ToUpper(key); r.flags.Changed(flagOf(key)) {
		name = "--" + flagOf(key)
	} else if os.Getenv(variable) != "" {
		name = variable
	}
	r.faults = append(r.faults, fmt.Errorf("%s: %q is not %s", name, text, want))
}

// Read takes the flags of AddFlags and the file's system section, and names every bad setting.
func Read(flags *pflag.FlagSet, system map[string]any) (Settings, error) {
	r := &settingReader{Viper: viper.New(), flags: flags}
	r.SetEnvPrefix("SEGUE")
	r.AutomaticEnv()
	flags.VisitAll(func(flag *pflag.Flag) {
		r.faults = append(r.faults, r.BindPFlag(strings.ReplaceAll(flag.Name, "-", "_"), flag))
	})
	r.faults = append(r.faults, r.MergeConfigMap(system))
	s := Settings{
		StateDir:    setting(r, "state_dir", parseDirectory, "a directory"),
		APIGroup:    r.GetString("api_group"),
		TLSCert:     r.GetString("tls_cert"),
		TLSKey:      r.GetString("tls_key"),
		Cores:       setting(r, "cores", machine.ParseCPUs, "a list of different CPUs, such as 2,4-7"),
		Spin:        setting(r, "spin", strconv.ParseBool, "true or false"),
		Hugepages:   setting(r, "hugepages", strconv.ParseBool, "true or false"),
		TableMemory: setting(r, "table_memory", parseTableMemory, "a size from 2MiB to 4GiB"),
		Buffers:     setting(r, "buffers", parseCount, "a number of buffers"),
		LogLevel:    setting(r, "log_level", oneOf(logLevels), "debug, info, warn or error"),
		LogJSON:     setting(r, "log_format", oneOf(map[string]bool{"text": false, "json": true}), "text or json"),
		RestartHold: setting(r, "restart_hold", parseHold, "a duration such as 30s or 2m"),
	}
	s.HoldIsStated = r.IsSet("restart_hold")
	if s.API, s.GNMI = r.listeners("api"), r.listeners("gnmi"); s.API == nil {
		s.API = []string{"unix:" + filepath.Join(s.StateDir, cli.APISocketName)}
	}
	if (s.TLSCert == "") != (s.TLSKey == "") {
		r.faults = append(r.faults, errors.New("--tls-cert and --tls-key go together"))
	}
	return s, errors.Join(r.faults...)
}

var listenerSyntax = regexp.MustCompile(`^(unix:.+|.*:\d{1,5})$`)

// listeners takes those of a variable apart at commas.
func (r *settingReader) listeners(key string) (addresses []string) {
	given := r.GetStringSlice(key)
	if text, isText := r.Get(key).(string); isText {
		given = strings.Split(text, ",")
	}
	for _, address := range given {
		if address = strings.TrimSpace(address); !listenerSyntax.MatchString(address) {
			r.reject(key, address, "unix:PATH or HOST:PORT")
		} else if !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	return addresses
}

var logLevels = map[string]slog.Level{
	"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError,
}

func oneOf[T any](values map[string]T) func(string) (T, error) {
	return func(text string) (T, error) {
		value, known := values[strings.ToLower(text)]
		if !known {
			return value, strconv.ErrSyntax
		}
		return value, nil
	}
}

func parseDirectory(text string) (string, error) {
	if text == "" {
		return "", strconv.ErrSyntax
	}
	return filepath.Abs(text)
}

func parseCount(text string) (int, error) {
	count, err := strconv.ParseUint(text, 10, 31)
	return int(count), err
}

func parseHold(text string) (time.Duration, error) {
	hold, err := time.ParseDuration(text)
	if hold < 0 {
		return 0, strconv.ErrRange
	}
	return hold, err
}

var sizeSyntax = regexp.MustCompile(`^(\d+(?:\.\d+)?) *(?:([KMGT])I?)?B?$`)

func parseTableMemory(text string) (int64, error) {
	return ParseSize(text, minTableMemory, hugepages.MaxSize)
}

// ParseSize takes every unit for a power of 1024.
func ParseSize(text string, least, most float64) (int64, error) {
	parts := sizeSyntax.FindStringSubmatch(strings.ToUpper(text))
	if parts == nil {
		return 0, strconv.ErrSyntax
	}
	size, _ := strconv.ParseFloat(parts[1], 64)
	size *= float64(int64(1) << (10 * slices.Index([]string{"", "K", "M", "G", "T"}, parts[2])))
	if size < least || size > most {
		return 0, strconv.ErrRange
	}
	return int64(size), nil
}

// Logger writes to out, at the level and in the format that are set.
func (s Settings) Logger(out io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: s.LogLevel}
	if s.LogJSON {
		return slog.New(fairlog.New(slog.NewJSONHandler(out, options)))
	}
	return slog.New(fairlog.New(slog.NewTextHandler(out, options)))
}

// Forwarder returns the settings that the forwarder takes.
func (s Settings) Forwarder() control.Options {
	return control.Options{
		StateDir: s.StateDir, Cores: s.Cores, Spin: s.Spin, Buffers: s.Buffers, NoHugepages: !s.Hugepages,
	}
}
