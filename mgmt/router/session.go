package router

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"segue/dataplane/control"
	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/shm/live"
	"segue/mgmt/router/internal/ledger"
	"segue/routing"
)

// session is all that lasts only as long as one forwarder, and those that upgrades put in its place.
type session struct {
	client  *control.Client
	adopted bool
	// keptTwins says that it follows a dead forwarder, whose twins still have their carriers and neighbors.
	keptTwins bool
	users     sync.RWMutex // read-locked by those who use the client without Router.mu

	region     *hugepages.Region
	tables     *routing.Tables
	ledger     *ledger.Ledger
	configured bool // the tables have had their first change
	handedOver bool
	forwarding atomic.Bool // by these tables, or by an earlier controller's

	recovery      recovery
	earlierLedger *os.File // nil unless an earlier controller has left one
	inherited     bool     // it has been read

	ports       map[string]*port // by device
	interfaces  map[string]model.Interface
	bondOf      map[string]string // by member
	bondsUp     map[string]bool   // as it was last reported
	seenMembers [model.MaxPorts]live.MemberWord
	disarmed    map[string]time.Time // by interface: when its link last changed
	seenChanges uint32               // of the liveness words, when the tables took them in
}

func (r *Router) openSession(owners *slotOwners) (*session, error) {
	client, adopted, err := r.connect()
	if err != nil {
		return nil, err
	}
	s := &session{client: client, adopted: adopted, ports: map[string]*port{}, interfaces: map[string]model.Interface{}}
	owners.giveTo(client)
	s.keptTwins = owners != nil
	s.disarmed = map[string]time.Time{}
	if err := s.prepare(r.options); err != nil {
		return nil, errors.Join(err, s.close(!adopted))
	}
	r.restoreMTUs(s)
	info, wanted := client.Info(), r.options.Forwarder
	message := "started the forwarder"
	if client.StandsBy() {
		message = "started a forwarder beside the running one"
	} else if adopted {
		message = "adopted the running forwarder"
	}
	r.log.Info(message, "pid", info.PID, "cores", info.Cores, "dpdk", info.DPDK, "buffers_in", info.Pages(),
		"tables_in_hugepages", s.region.Huge())
	if (len(wanted.Cores) > 0 && !slices.Equal(wanted.Cores, info.Cores)) || wanted.Spin != info.Spin ||
		wanted.Buffers != info.Buffers {
		r.log.Warn("the forwarder keeps its cores, spin and buffers: stop the router and start it again to change them")
	}
	return s, nil
}

func (r *Router) connect() (client *control.Client, adopted bool, err error) {
	dir := r.options.Forwarder.StateDir
	client, err = control.Adopt(dir)
	if errors.Is(err, control.ErrVersion) {
		r.log.Info("upgrading the forwarder", "reason", err)
		client, err = r.succeed()
	}
	if errors.Is(err, control.ErrNoRoom) || errors.Is(err, control.ErrUnresponsive) {
		r.log.Warn("replacing the running forwarder", "reason", err)
		err = control.Terminate(dir)
	} else if errors.Is(err, control.ErrNotRunning) {
		err = nil
	} else {
		return client, true, err
	}
	if err == nil {
		client, err = control.Start(r.options.Forwarder)
	}
	return client, false, err
}

// prepare makes empty tables, and notes the ports that an earlier controller opened.
func (s *session) prepare(options Options) (err error) {
	pages := hugepages.HugeIfReserved
	if options.Forwarder.NoHugepages {
		pages = hugepages.Ordinary
	}
	if s.region, err = hugepages.Create("segue-tables", options.TableMemory, pages); err != nil {
		return err
	}
	if s.tables, err = routing.New(s.region, s.client.Live()); err != nil {
		return fmt.Errorf("%w: raise table_memory, or reserve more hugepages", err)
	}
	if s.ledger, err = ledger.New(s.tables); err != nil {
		return err
	}
	if s.client.Info().HasTables {
		s.recovery = awaitingDirect
		s.forwarding.Store(true)
		if s.earlierLedger, err = s.client.KeptFile(ledgerName); err != nil {
			return err
		}
	}
	open, err := s.client.Ports()
	for _, state := range open {
		s.ports[state.Device] = s.newPort(state, state.Spec())
	}
	return err
}

func (s *session) close(stopForwarder bool) error {
	var faults []error
	if stopForwarder {
		faults = append(faults, s.client.Stop())
	}
	s.users.Lock()
	faults = append(faults, s.client.Close())
	if s.ledger != nil {
		s.ledger.Close()
	}
	if s.earlierLedger != nil {
		faults = append(faults, s.earlierLedger.Close())
	}
	if s.region != nil {
		faults = append(faults, s.region.Close())
	}
	return errors.Join(faults...)
}
