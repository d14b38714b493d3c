package config

import (
	"errors"
	"reflect"
	"regexp"
	"time"
)

// systemSection holds the settings of `segue run`. They are checked here, and given their meaning there.
type systemSection struct {
	Cores       *string  `json:"cores,omitempty" syntax:"cores" maxItems:"1024"`
	StateDir    *string  `json:"state_dir,omitempty" syntax:"text"`
	API         []string `json:"api,omitempty" syntax:"listener" maxItems:"16"`
	GNMI        []string `json:"gnmi,omitempty" syntax:"listener" maxItems:"16"`
	APIGroup    *string  `json:"api_group,omitempty" syntax:"text"`
	TLSCert     *string  `json:"tls_cert,omitempty" syntax:"text"`
	TLSKey      *string  `json:"tls_key,omitempty" syntax:"text"`
	Spin        *bool    `json:"spin,omitempty"`
	TableMemory *string  `json:"table_memory,omitempty" syntax:"size"`
	Buffers     *uint32  `json:"buffers,omitempty"`
	Hugepages   *bool    `json:"hugepages,omitempty"`
	LogLevel    *string  `json:"log_level,omitempty" syntax:"log level"`
	LogFormat   *string  `json:"log_format,omitempty" syntax:"log format"`
	RestartHold *string  `json:"restart_hold,omitempty" syntax:"duration"`
}

// values returns the keys that are set.
func (s systemSection) values() map[string]any {
	values, section := map[string]any{}, reflect.ValueOf(s)
	for _, f := range recordOf(section.Type()).fields {
		switch value := reflect.Indirect(section.FieldByIndex(f.index)); {
		case !value.IsValid() || value.Kind() == reflect.Slice && value.Len() == 0:
		case value.CanUint():
			values[f.name] = int(value.Uint())
		default:
			values[f.name] = value.Interface()
		}
	}
	return values
}

func matching(pattern, what string) func(string) (string, error) {
	compiled := regexp.MustCompile(pattern)
	return func(text string) (string, error) {
		if !compiled.MatchString(text) {
			return "", errors.New("is not " + what)
		}
		return text, nil
	}
}

func parseDuration(text string) (string, error) {
	if duration, err := time.ParseDuration(text); err != nil || duration < 0 {
		return "", errors.New("is not a duration such as 30s or 2m")
	}
	return text, nil
}
