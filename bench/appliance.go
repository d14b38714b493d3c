package bench

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"segue/internal/lab"
	"segue/internal/model"
)

// startTimeout lets a busy machine load a full table.
const startTimeout = 10 * time.Minute

// twoPortConfig is the workload's configuration on two devices, without what needs another port or a secret.
func (w workload) twoPortConfig(in, out string) (*model.Config, error) {
	c, err := w.config()
	if err != nil {
		return nil, err
	}
	c.Interfaces = slices.DeleteFunc(c.Interfaces, func(i model.Interface) bool { return !i.Routed() })
	c.Bridges, c.SRv6.HMACKeys = nil, nil
	c.Interfaces[0].Device, c.Interfaces[1].Device = in, out
	c.SIDs = slices.DeleteFunc(c.SIDs, func(sid model.SID) bool { return sid.Bridge != "" })
	c.Policies = slices.DeleteFunc(c.Policies, func(policy model.Policy) bool { return policy.Name == signedPolicy })
	c.Routes = slices.DeleteFunc(c.Routes, func(route model.Route) bool { return route.Policy == signedPolicy })
	return c, nil
}

const signedPolicy = "signed"

// appliance is `segue run` in a network namespace of its own, serving two memif sockets.
type appliance struct {
	network *lab.Lab
	config  *model.Config
	sockets []string
	pids    []int // of the controller and the forwarder
}

func (r *run) startAppliance(ctx context.Context, w workload, spin bool) (_ *appliance, err error) {
	a := new(appliance)
	a.network, err = lab.New(r.Executable)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, a.network.Close())
		}
	}()
	a.sockets = []string{filepath.Join(a.network.Dir, "in.sock"), filepath.Join(a.network.Dir, "out.sock")}
	a.config, err = w.twoPortConfig("memif:"+a.sockets[0], "memif:"+a.sockets[1])
	if err != nil {
		return nil, err
	}
	text, err := json.Marshal(a.config)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	router, err := a.network.StartRouter(ctx, "router", string(text), fmt.Sprint("--cores=", r.CPU),
		fmt.Sprint("--spin=", spin))
	if err != nil {
		return nil, err
	}
	a.pids = []int{router.PID(), router.ForwarderPID()}
	if a.pids[1] <= 0 {
		return nil, fmt.Errorf("the forwarder has ended; the router's log:\n%s", router.Log())
	}
	return a, nil
}

func (a *appliance) close() error {
	resume(a.pids)
	return a.network.Close()
}

// suspend takes a polling router off its CPU.
// The controller stops first and goes on last, so it never sees a stalled lcore.
func suspend(pids []int) {
	for _, pid := range pids {
		_ = unix.Kill(pid, unix.SIGSTOP) // the next trial finds out if it has ended
	}
}

func resume(pids []int) {
	for _, pid := range slices.Backward(pids) {
		_ = unix.Kill(pid, unix.SIGCONT)
	}
}
