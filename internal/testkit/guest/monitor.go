package guest

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
)

// monitor speaks QMP, the protocol by which QEMU is controlled.
type monitor struct {
	file    *os.File
	answers *json.Decoder // nil until the first command
}

// SetLink plugs in or pulls the cable of a NIC, given by its place in Options.NICs.
// If ctx ends first, so does the guest.
func (g *Guest) SetLink(ctx context.Context, nic int, up bool) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	defer context.AfterFunc(ctx, func() { _ = g.process.Kill() })()
	if g.monitor.answers == nil {
		g.monitor.answers = json.NewDecoder(g.monitor.file)
		if err := g.monitor.execute("qmp_capabilities", map[string]any{}); err != nil {
			return err
		}
	}
	return g.monitor.execute("set_link", map[string]any{"name": fmt.Sprint("nic", nic), "up": up})
}

// execute passes over the greeting and events that come before its answer.
func (m *monitor) execute(command string, arguments map[string]any) error {
	err := json.NewEncoder(m.file).Encode(map[string]any{"execute": command, "arguments": arguments})
	for err == nil {
		var answer struct{ Return, Error json.RawMessage }
		if err = m.answers.Decode(&answer); answer.Error != nil {
			return fmt.Errorf("QEMU refuses %s: %s", command, answer.Error)
		} else if answer.Return != nil {
			return nil
		}
	}
	return fmt.Errorf("QEMU's monitor: %w", err)
}
