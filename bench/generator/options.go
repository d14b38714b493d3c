// Package generator sends and counts traffic over memif, on one core: the load
// for tests and benchmarks of a router. It may import dataplane/dpdk and internal packages.
package generator

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/pflag"
)

// Command is the hidden command of the segue program that runs a generator.
const Command = "generate"

const (
	maxSockets      = 2
	defaultRingBits = 12
	maxRingBits     = 14
)

// Options describe one run. With neither Count nor Duration it lasts until it is interrupted.
type Options struct {
	Sockets []string // frames leave by the first, and are counted on both
	Server  bool     // serve the sockets; else connect to them
	Core    int
	// RingBits sets the slots of each ring, as a power of two; zero: 4,096. The client's choice holds.
	RingBits    int
	NoHugepages bool

	Frames  [][]byte // sent in turn
	Capture string   // a pcap or pcapng file of further frames
	Flows   int      // copies of each frame, with another source address and flow label

	Count     uint64
	Duration  time.Duration
	Rate      uint64 // frames a second; zero: as many as the peer takes
	Window    uint64 // the most frames sent and not yet back; zero: no limit
	Lossy     bool   // a frame that finds the ring full is lost, as on a wire, and not sent later
	Unstamped bool   // send frames as they are, and measure no latency
	// Skim reads only the start of each frame that comes back,
	// so that long ones do not make the generator the bottleneck.
	Skim bool
	// UnicastOnly leaves a router's own neighbor discovery out of what is received.
	UnicastOnly bool
	// WarmUp frames go round uncounted, as soon as the peer forwards. Then all is quiet for Pause.
	WarmUp uint64
	Pause  time.Duration
	Linger time.Duration // how long the end waits for a frame that may still come back; zero: a second
	Record string        // a pcap file for the first Count frames received

	// Reflect serves the sockets as a router would, and sends what one receives out of the other, untouched.
	Reflect bool
	// Resize has Reflect send each frame with the length that AskForLength has put into it.
	Resize bool

	session bool // see Session
}

// Declare adds a flag for each option.
func (o *Options) Declare(flags *pflag.FlagSet) {
	flags.StringArrayVar(&o.Sockets, "socket", nil,
		"a memif socket; frames leave by the first of two, and are counted on both")
	flags.BoolVar(&o.Server, "server", false, "serve the sockets instead of connecting to them")
	flags.IntVar(&o.Core, "core", 0, "the CPU to run on")
	flags.IntVar(&o.RingBits, "ring-bits", 0, "log2 of the slots in a ring (default 12)")
	flags.BoolVar(&o.NoHugepages, "no-hugepages", false, "use ordinary pages even where hugepages are reserved")
	flags.Func("frame", "an Ethernet frame in hexadecimal (repeatable)", func(text string) error {
		frame, err := hex.DecodeString(text)
		o.Frames = append(o.Frames, frame)
		return err
	})
	flags.StringVar(&o.Capture, "pcap", "", "a capture whose frames are sent in turn")
	flags.IntVar(&o.Flows, "flows", 0, "copies of each frame, with other source addresses (default 1)")
	flags.Uint64Var(&o.Count, "count", 0, "stop after so many frames")
	flags.DurationVar(&o.Duration, "duration", 0, "stop after so long")
	flags.Uint64Var(&o.Rate, "rate", 0, "frames a second (default: as many as the peer takes)")
	flags.Uint64Var(&o.Window, "window", 0, "the most frames sent and not yet back (default: no limit)")
	flags.BoolVar(&o.Lossy, "lossy", false,
		"count a frame that finds the ring full as refused, instead of sending it later")
	flags.BoolVar(&o.Unstamped, "unstamped", false, "put no time stamps into frames, and measure no latency")
	flags.BoolVar(&o.Skim, "skim", false, "read only the start of each frame that comes back; needs --unstamped")
	flags.BoolVar(&o.UnicastOnly, "unicast-only", false, "ignore received multicast frames")
	flags.Uint64Var(&o.WarmUp, "warm-up", 0, "wait until the peer forwards, and send so many frames uncounted")
	flags.DurationVar(&o.Pause, "pause", 0, "stay silent for so long before the run")
	flags.DurationVar(&o.Linger, "linger", 0, "how long to wait for missing frames at the end (default 1s)")
	flags.StringVar(&o.Record, "record", "", "write the received frames to this capture; needs --count")
	flags.BoolVar(&o.session, "session", false,
		"keep the links up, and make a run for each JSON object of options on standard input")
	flags.BoolVar(&o.Reflect, "reflect", false,
		"serve the sockets, and only receive and send: the ceiling for a router")
	flags.BoolVar(&o.Resize, "resize", false,
		"with --reflect, send each frame with the length in the last two bytes of its source MAC")
}

func (o *Options) arguments() []string {
	arguments := []string{Command, "--pcap=" + o.Capture, "--record=" + o.Record}
	for _, socket := range o.Sockets {
		arguments = append(arguments, "--socket="+socket)
	}
	for _, frame := range o.Frames {
		arguments = append(arguments, "--frame="+hex.EncodeToString(frame))
	}
	arguments = append(arguments, strings.Fields(fmt.Sprintf(
		"--lossy=%t --unstamped=%t --skim=%t --unicast-only=%t --warm-up=%d --pause=%v --linger=%v --session=%t",
		o.Lossy, o.Unstamped, o.Skim, o.UnicastOnly, o.WarmUp, o.Pause, o.Linger, o.session))...)
	return append(arguments, strings.Fields(fmt.Sprintf(
		"--server=%t --core=%d --ring-bits=%d --no-hugepages=%t --flows=%d --count=%d --duration=%v --rate=%d "+
			"--window=%d --reflect=%t --resize=%t",
		o.Server, o.Core, o.RingBits, o.NoHugepages, o.Flows, o.Count, o.Duration, o.Rate,
		o.Window, o.Reflect, o.Resize))...)
}

// skimmed is how many bytes of a received frame are read, or 0 for all. It is more than the smallest frames have.
func (o *Options) skimmed() int {
	if o.Skim {
		return 256
	}
	return 0
}

func (o *Options) check() error {
	switch hasFrames := len(o.Frames) > 0 || o.Capture != ""; {
	case len(o.Sockets) == 0 || len(o.Sockets) > maxSockets:
		return errors.New("give --socket once or twice")
	case strings.ContainsAny(strings.Join(o.Sockets, ""), ",=[]"):
		return errors.New("--socket: DPDK cannot take a path with a comma, =, [ or ]")
	case o.RingBits < 0 || o.RingBits > maxRingBits:
		return fmt.Errorf("--ring-bits is %d: make it 1 to %d", o.RingBits, maxRingBits)
	case o.Flows < 0 || o.Duration < 0:
		return errors.New("--flows and --duration cannot be negative")
	case o.Record != "" && (o.Count == 0 || o.Count > maxRecorded):
		return fmt.Errorf("--record needs a --count of 1 to %d", maxRecorded)
	case o.Skim && (!o.Unstamped || o.Record != "" || o.Reflect):
		return errors.New("--skim needs --unstamped, and goes with neither --record nor --reflect: " +
			"they read whole frames")
	case o.Resize && !o.Reflect:
		return errors.New("--resize needs --reflect")
	case o.Reflect && hasFrames:
		return errors.New("--reflect sends no frames of its own: leave out --frame and --pcap")
	case !o.Reflect && !hasFrames:
		return errors.New("there is nothing to send: give --frame or --pcap")
	}
	return nil
}
