package router

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"segue/dataplane/control"
	"segue/routing"
	"segue/routing/host"
)

// Errors of UpgradeForwarder, for errors.Is.
var (
	ErrUpgrading = errors.New("an upgrade of the forwarder is under way: wait for its end")
	ErrUpgrade   = errors.New("the forwarder was not upgraded, and goes on as it was")
)

// Upgrade is how one forwarder took another's place.
type Upgrade struct {
	OldPID  int           `json:"old_pid"`
	NewPID  int           `json:"new_pid"`
	PauseMS float64       `json:"pause_ms" doc:"The time that the switch between their lcores took."`
	Ports   []PortUpgrade `json:"ports" doc:"Those that had a device."`
}

// PortUpgrade is what an upgrade did to a port.
type PortUpgrade struct {
	Interface string  `json:"interface"`
	Device    string  `json:"device"`
	Restarted bool    `json:"restarted" doc:"Its device was started again. If not, its frames waited."`
	GapMS     float64 `json:"gap_ms" doc:"Until it was served again, with its link if it had one."`
	LinkLost  bool    `json:"link_lost" doc:"Its link was not back within gap_ms."`
}

// UpgradeForwarder starts Options.Program as a forwarder, gives it the tables in use, and has it take the running
// one's place. The session goes on, so neither the protocols nor the host stack notice. Until the switch begins,
// the end of ctx calls it off.
func (r *Router) UpgradeForwarder(ctx context.Context) (Upgrade, error) {
	if !r.upgrading.TryLock() {
		return Upgrade{}, ErrUpgrading
	}
	defer r.upgrading.Unlock()
	var s *session
	var users map[string]string
	err := r.withSession(func(current *session) error {
		if current.client.StandsBy() {
			return ErrUpgrading
		}
		s, users = current, current.portUsers()
		return r.endHold(s, "the forwarder is upgraded") // only this controller's tables can be passed on
	})
	if err != nil {
		return Upgrade{}, downIfClosed(err)
	}
	if !s.users.TryRLock() {
		return Upgrade{}, ErrDown
	}
	defer s.users.RUnlock()

	options := r.options.Forwarder
	options.Executable = cmp.Or(r.options.Program, options.Executable)
	var done control.Switch
	next, err := s.client.StartSuccessor(ctx, options, s.region.File())
	if err == nil {
		done, err = s.client.Replace(next)
	}
	if err == nil {
		return r.reportUpgrade(done, users), nil
	}
	if r.reportFailedUpgrade(err); errors.Is(err, control.ErrClosed) {
		return Upgrade{}, ErrDown
	}
	return Upgrade{}, fmt.Errorf("%w: %w", ErrUpgrade, err)
}

// Upgrades counts the forwarders that have taken the place of a running one.
func (r *Router) Upgrades() uint64 { return r.upgrades.Load() }

// IsOutdated reports whether an upgrade would start another file than the one that a forwarder runs.
func (r *Router) IsOutdated(forwarder control.Info) bool {
	installed := control.ProgramAt(r.options.Program)
	return installed != control.Program{} && installed != forwarder.Program
}

// succeed starts a forwarder beside one of another version, which forwards until handOver.
func (r *Router) succeed() (*control.Client, error) {
	client, err := control.Succeed(r.options.Forwarder)
	if err != nil {
		return nil, fmt.Errorf("a forwarder of another version goes on, as the new one cannot start beside it "+
			"('segue stop-forwarder' ends it): %w", err)
	}
	// The live region is new, so only Linux can tell whose each twin is.
	vrfs, interfaces, err := host.FindOwners(client)
	if err != nil {
		return nil, errors.Join(err, client.Close())
	}
	routing.ReserveSlots(client.Live(), routing.ClassVRF, vrfs)
	routing.ReserveSlots(client.Live(), routing.ClassInterface, interfaces)
	return client, nil
}

// takeOver ends what succeed began. After an error the session's forwarder is dead.
func (r *Router) takeOver(s *session) error {
	done, err := s.client.TakeOver()
	if err != nil {
		r.reportFailedUpgrade(err)
		return fmt.Errorf("take over from the forwarder of another version: %w", err)
	}
	r.reportUpgrade(done, s.portUsers())
	return nil
}

// portUsers returns the interface of each device.
func (s *session) portUsers() map[string]string {
	users := map[string]string{}
	for device, p := range s.ports {
		users[device] = p.user
	}
	return users
}

func (r *Router) reportUpgrade(done control.Switch, users map[string]string) Upgrade {
	milliseconds := func(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
	upgrade := Upgrade{OldPID: done.OldPID, NewPID: done.NewPID, PauseMS: milliseconds(done.Pause),
		Ports: []PortUpgrade{}}
	longest := done.Pause
	for _, p := range done.Ports {
		longest = max(longest, p.Gap)
		upgrade.Ports = append(upgrade.Ports, PortUpgrade{Interface: users[p.Device], Device: p.Device,
			Restarted: p.Restarted, GapMS: milliseconds(p.Gap), LinkLost: p.LinkLost})
	}
	slices.SortFunc(upgrade.Ports, func(a, b PortUpgrade) int { return cmp.Compare(a.Interface, b.Interface) })
	r.upgrades.Add(1)
	r.log.Info("upgraded the forwarder", "old_pid", done.OldPID, "pid", done.NewPID, "longest_gap", longest)
	r.events.send(Event{Kind: EventUpgrade, Up: true, Detail: upgrade})
	return upgrade
}

func (r *Router) reportFailedUpgrade(cause error) {
	r.log.Warn("the forwarder was not upgraded", "reason", cause)
	r.events.send(Event{Kind: EventUpgrade, Reason: cause.Error()})
}
