package control

import (
	"errors"
	"io"
	"strconv"

	"github.com/spf13/pflag"
)

// Command is the hidden command of the segue program that runs a forwarder.
const Command = "forwarder"

// Options say how to start a forwarder.
type Options struct {
	StateDir    string
	Cores       []int  // one lcore on each CPU; none: the last CPU
	Spin        bool   // never sleep
	Buffers     int    // in each pool; zero: what the ports' rings need
	NoHugepages bool   // use ordinary pages even where hugepages are reserved
	Executable  string // the segue program; empty: this one

	// Only this package sets these.
	StandsBy   bool // it is to take another's place: see StandBy
	SharesLive bool // and has that one's live region: see SharedLive
}

func (o Options) arguments() []string {
	arguments := []string{Command, "--state-dir", o.StateDir}
	for _, core := range o.Cores {
		arguments = append(arguments, "--core", strconv.Itoa(core))
	}
	if o.Spin {
		arguments = append(arguments, "--spin")
	}
	if o.Buffers != 0 {
		arguments = append(arguments, "--buffers", strconv.Itoa(o.Buffers))
	}
	if o.NoHugepages {
		arguments = append(arguments, "--no-hugepages")
	}
	if o.StandsBy {
		arguments = append(arguments, "--stand-by")
	}
	if o.SharesLive {
		arguments = append(arguments, "--share-live")
	}
	return arguments
}

// ParseOptions reads the arguments that Start puts after Command.
func ParseOptions(arguments []string) (o Options, err error) {
	flags := pflag.NewFlagSet(Command, pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&o.StateDir, "state-dir", "", "")
	flags.IntSliceVar(&o.Cores, "core", nil, "")
	flags.BoolVar(&o.Spin, "spin", false, "")
	flags.IntVar(&o.Buffers, "buffers", 0, "")
	flags.BoolVar(&o.NoHugepages, "no-hugepages", false, "")
	flags.BoolVar(&o.StandsBy, "stand-by", false, "")
	flags.BoolVar(&o.SharesLive, "share-live", false, "")
	if flags.Parse(arguments) != nil || o.StateDir == "" {
		return o, errors.New("the forwarder is not started by hand: use 'segue run'")
	}
	return o, nil
}
