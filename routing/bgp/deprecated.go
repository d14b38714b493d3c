package bgp

import (
	"fmt"
	"io"
	"os"
	"os/exec"

	"segue/internal/machine/namespace"
)

// SpeakerCommand is the argument that makes this program call ServeSpeaker.
//
// Deprecated: sessions need no process of their own. Set Options.InVRF.
const SpeakerCommand = "bgp-speaker"

// ServeSpeaker waits for the end of its input. The process only shows Options.Start's caller a VRF's namespace.
//
// Deprecated: set Options.InVRF.
func ServeSpeaker(commands io.Reader, _ io.Writer) error {
	_, err := io.Copy(io.Discard, commands)
	return err
}

// inVRFByProcess makes Options.InVRF of Options.Start.
func inVRFByProcess(start func(vrf string, command *exec.Cmd) error) func(string, func() error) error {
	return func(vrf string, f func() error) error {
		child := &exec.Cmd{Path: "/proc/self/exe", Args: []string{os.Args[0], SpeakerCommand, vrf}}
		if _, err := child.StdinPipe(); err != nil {
			return err
		} else if err := start(vrf, child); err != nil {
			return err
		}
		file, err := os.Open(fmt.Sprintf("/proc/%d/ns/net", child.Process.Pid))
		_ = child.Process.Kill()
		if _ = child.Wait(); err != nil {
			return err
		}
		defer file.Close()
		return namespace.Do(file, f)
	}
}

// FollowLinks catches up with the VRFs' own routes.
//
// Deprecated: Follow does that.
func (in *Instance) FollowLinks() { in.followOwnRoutes() }
