package vpp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"segue/internal/formats/capture"
)

// fullVector is the most packets that a node handles in one call.
const fullVector = 256

// Load gives the packet generator a capture's frames, sends each once, and returns what left by "out".
func (r *Router) Load(ctx context.Context, path string, frames int) ([][]byte, error) {
	var commands []string
	if r.frames > 0 {
		commands = append(commands, "packet-generator delete frames")
	}
	r.frames = frames
	output := r.path("out.pcap")
	defer os.Remove(output)
	err := r.run(ctx, append(commands,
		fmt.Sprintf("packet-generator new { name frames limit %d node ethernet-input source pg0 "+
			"interface pg0 pcap %s }", frames, path),
		fmt.Sprintf("packet-generator capture pg1 pcap %s count %d", output, 2*frames),
		"packet-generator enable-stream frames")...)
	if err == nil {
		err = r.await(ctx, commandTimeout, "show packet-generator", func(out string) bool {
			return !strings.Contains(out, "Yes")
		})
	}
	if err == nil {
		err = r.run(ctx, "packet-generator capture pg1 disable pcap "+output,
			"packet-generator configure frames limit 0")
	}
	if err != nil {
		return nil, err
	}
	sent, err := capture.ReadAll(output)
	if errors.Is(err, os.ErrNotExist) {
		drops, _ := r.ask(ctx, "show errors")
		return nil, fmt.Errorf("VPP sent nothing: %s", drops)
	}
	return sent, err
}

// Node is a node of VPP's graph during a trial.
type Node struct {
	Name string `json:"name"`
	// Clocks are for each packet that the router received, however often it passed the node.
	Clocks float64 `json:"clocks"`
	Passes float64 `json:"passes"`
	Vector float64 `json:"vector"` // packets a call
	Device bool    `json:"device"` // such a node is left out of the cost
}

// Cost sums the clocks of the nodes that are no devices.
func Cost(nodes []Node) (clocks float64) {
	for _, node := range nodes {
		if !node.Device {
			clocks += node.Clocks
		}
	}
	return clocks
}

// Trial sends the loaded frames over and over, and returns VPP's own account of the time after the warm-up.
func (r *Router) Trial(ctx context.Context, warmUp, trialTime time.Duration) ([]Node, error) {
	for {
		err := r.run(ctx, "packet-generator enable-stream frames", wait(warmUp), "clear runtime", wait(trialTime),
			"packet-generator disable-stream frames")
		if err != nil {
			return nil, err
		}
		out, err := r.ask(ctx, "show runtime")
		if err != nil {
			return nil, err
		}
		nodes, err := parseRuntime(out)
		if !errors.Is(err, errNoPackets) || trialTime > time.Second {
			return nodes, err
		}
		trialTime *= 2 // VPP did not get the CPU
	}
}

// wait returns commands that take about so long.
// VPP refuses a time that fails its own inexact test for whole milliseconds.
func wait(duration time.Duration) string {
	if duration >= time.Second {
		return fmt.Sprintf("wait %.3f", duration.Round(time.Second/8).Seconds())
	}
	for milliseconds := float64(max(duration.Milliseconds(), 1)); ; milliseconds++ {
		if seconds := milliseconds / 1000; math.Floor(seconds*1000) == milliseconds && milliseconds*1e-3 == seconds {
			return fmt.Sprintf("wait %.3f", seconds)
		}
	}
}

var errNoPackets = errors.New("VPP's packet generator sent nothing")

// parseRuntime reads the output of "show runtime". It fails unless vectors were full and every packet was sent.
func parseRuntime(text string) (nodes []Node, err error) {
	for line := range strings.Lines(text) {
		var node Node
		var state string
		var calls, suspends uint64
		_, err := fmt.Sscan(line, &node.Name, &state, &calls, &node.Passes, &suspends, &node.Clocks, &node.Vector)
		if err == nil && node.Passes > 0 {
			node.Device = slices.Contains([]string{"pg-input", "pg1-output", "pg1-tx"}, node.Name)
			nodes = append(nodes, node)
		}
	}
	named := func(name string) Node {
		if i := slices.IndexFunc(nodes, func(node Node) bool { return node.Name == name }); i >= 0 {
			return nodes[i]
		}
		return Node{}
	}
	// A few of VPP's own neighbor discovery packets may be among those that it sends.
	switch input, output := named("pg-input"), named("pg1-tx"); {
	case input.Passes == 0:
		return nil, errNoPackets
	case output.Passes < input.Passes:
		return nil, fmt.Errorf("VPP sent %.0f of %.0f packets", output.Passes, input.Passes)
	case input.Vector < fullVector:
		return nil, fmt.Errorf("VPP's vectors had %.1f packets, not %d", input.Vector, fullVector)
	default:
		for i := range nodes {
			nodes[i].Passes /= input.Passes
			nodes[i].Clocks *= nodes[i].Passes
		}
	}
	return nodes, nil
}
