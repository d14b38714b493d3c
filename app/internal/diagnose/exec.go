package diagnose

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine/namespace"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

func newExecCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "exec COMMAND [ARGUMENT...]",
		Short: "Run a command in a VRF's network namespace",
		Long: "Run a command in a VRF's network namespace, where it has the router's addresses and its\n" +
			"packets go through the forwarder. This needs root on the router's own machine.",
		Example:     "  segue exec --vrf red ssh 10.1.0.2",
		Args:        cobra.MinimumNArgs(1),
		Annotations: map[string]string{cli.RawOutput: "the command's"},
	}
	command.Flags().SetInterspersed(false)
	command.Flags().String("vrf", "default", "the `VRF`")
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		if os.Geteuid() != 0 {
			return errors.New("entering a VRF's namespace needs root")
		}
		program, err := exec.LookPath(args[0])
		if err != nil {
			return err
		}
		file, err := openNamespace(r, r.Flag("vrf"))
		if err != nil {
			return err
		}
		defer file.Close()
		return namespace.Do(file, func() error { return syscall.Exec(program, args, os.Environ()) })
	})
}

// openNamespace takes a VRF's namespace from the controller's descriptors. So the
// kernel decides who may enter, and the API neither runs nor grants anything.
func openNamespace(r *cli.Remote, vrf string) (*os.File, error) {
	pid, err := r.ControllerPID(r.Ctx)
	if err != nil {
		return nil, err
	}
	state, err := client.Call[api.VRFState](r.Ctx, r.Client, client.Request{Path: "/v1/state/vrfs/" + vrf})
	if err != nil {
		return nil, err
	}
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	for _, path := range descriptors {
		if target, _ := os.Readlink(path); target != fmt.Sprintf("net:[%d]", state.Namespace) {
			continue
		}
		file, err := os.Open(path)
		if err != nil {
			continue
		}
		// The controller may have closed the descriptor and used its number again.
		if info, err := file.Stat(); err == nil && info.Sys().(*syscall.Stat_t).Ino == state.Namespace {
			return file, nil
		}
		file.Close()
	}
	return nil, fmt.Errorf("the namespace of the VRF %q cannot be reached: "+
		"run this where the controller's process is visible", vrf)
}
