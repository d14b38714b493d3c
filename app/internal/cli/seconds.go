package cli

import (
	"errors"
	"strings"

	"github.com/spf13/pflag"
)

// TakeSeconds lets a flag for a duration take a bare number as seconds, as ping's flags do everywhere.
func TakeSeconds(flags *pflag.FlagSet, name string) {
	flag := flags.Lookup(name)
	flag.Value = seconds{flag.Value}
}

type seconds struct{ pflag.Value }

func (s seconds) Set(text string) error {
	if strings.Trim(text, "0123456789.") == "" {
		text += "s"
	}
	if s.Value.Set(text) != nil {
		return errors.New("write seconds, such as 0.2, or a time such as 200ms")
	}
	return nil
}
