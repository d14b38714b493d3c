package live

import (
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

// Counter counts packets and their bytes.
type Counter struct{ Packets, Bytes Tally }

// Add counts one packet.
func (c *Counter) Add(bytes int) {
	c.Packets++
	c.Bytes += Tally(bytes)
}

// Since returns what it has gained.
func (c *Counter) Since(earlier Counter) Counter {
	return Counter{c.Packets - min(c.Packets, earlier.Packets), c.Bytes - min(c.Bytes, earlier.Bytes)}
}

func (c *Counter) include(other *Counter) {
	c.Packets += Tally(other.Packets.Load())
	c.Bytes += Tally(other.Bytes.Load())
}

// PortCounters count whole frames, without their check sequence.
type PortCounters struct{ Received, Sent Counter }

// Counters are one lcore's counts.
type Counters struct {
	Summary
	Slots [fib.Slots]Counter // SIDs, policies and VLAN interfaces
}

// Summary holds the counts that belong to no slot. Between bursts,
//
//	received + FromHost + Generated = sent + ToHost + dropped + Held + ErrorsUnroutable.
type Summary struct {
	FromHost  Tally
	Generated Tally // ICMP errors, and fragments and flooded copies beyond the first
	ToHost    Tally
	Held      Tally // waiting for a neighbor now

	ErrorsLimited    Tally // ICMP errors not sent because of the rate limit
	ErrorsUnroutable Tally // ICMP errors that had no source address or no way back
	OAMCopies        Tally
	OAMLimited       Tally
	ReportsLost      Tally // trace, capture and OAM records that found their ring full
	MACsRefused      Tally // addresses not learned, because of a limit
	TooBigsLimited   Tally // Packet Too Bigs from the core that the controller did not get

	Drops [drop.Count]Counter
	Ports [model.MaxPorts]PortCounters
}

// Received counts the frames of all ports.
func (s *Summary) Received() (n uint64) {
	for i := range s.Ports {
		n += s.Ports[i].Received.Packets.Load()
	}
	return n
}

// Sent counts the frames of all ports.
func (s *Summary) Sent() (n uint64) {
	for i := range s.Ports {
		n += s.Ports[i].Sent.Packets.Load()
	}
	return n
}

// Dropped counts the packets of all reasons.
func (s *Summary) Dropped() (n uint64) {
	for i := range s.Drops {
		n += s.Drops[i].Packets.Load()
	}
	return n
}

// Unaccounted is the difference between the two sides of the equation above.
func (s *Summary) Unaccounted() int64 {
	in := s.Received() + s.FromHost.Load() + s.Generated.Load()
	return int64(in - s.Sent() - s.ToHost.Load() - s.Dropped() - s.Held.Load() - s.ErrorsUnroutable.Load())
}

func (s *Summary) tallies() [11]*Tally {
	return [...]*Tally{&s.FromHost, &s.Generated, &s.ToHost, &s.Held, &s.ErrorsLimited, &s.ErrorsUnroutable,
		&s.OAMCopies, &s.OAMLimited, &s.ReportsLost, &s.MACsRefused, &s.TooBigsLimited}
}

// Since returns what the counts have gained. Held is no count, and stays.
func (s *Summary) Since(earlier *Summary) *Summary {
	gained := new(*s)
	for n, tally := range gained.tallies() {
		*tally -= min(*tally, *earlier.tallies()[n])
	}
	for n := range s.Drops {
		gained.Drops[n] = s.Drops[n].Since(earlier.Drops[n])
	}
	for n, port := range earlier.Ports {
		gained.Ports[n] = PortCounters{s.Ports[n].Received.Since(port.Received), s.Ports[n].Sent.Since(port.Sent)}
	}
	gained.Held = s.Held
	return gained
}

// Total adds up all lcores.
func (r *Region) Total() *Summary {
	total := new(Summary)
	for i := range int(r.LcoreCount) {
		part := &r.Lcore(i).Summary
		for n, tally := range part.tallies() {
			*total.tallies()[n] += Tally(tally.Load())
		}
		for n := range part.Drops {
			total.Drops[n].include(&part.Drops[n])
		}
		for n := range part.Ports {
			total.Ports[n].Received.include(&part.Ports[n].Received)
			total.Ports[n].Sent.include(&part.Ports[n].Sent)
		}
	}
	return total
}

// SlotTotal adds up a slot's counter over all lcores, earlier owners' packets included.
func (r *Region) SlotTotal(slot fib.Slot) (total Counter) {
	for i := range int(r.LcoreCount) {
		total.include(&r.Lcore(i).Slots[slot])
	}
	return total
}
