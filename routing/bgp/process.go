package bgp

import (
	"bufio"
	"cmp"
	"encoding/gob"
	"errors"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"segue/internal/model"
	"segue/routing/bgp/internal/speaker"
)

// farewellWait is the longest that a speaker may take to tell its peers that it stops.
const farewellWait = 2 * time.Second

// report is a speaker's, or the news of its end.
type report struct {
	speaker.Report
	from  *process
	ended error
}

type nlri struct {
	family speaker.Family
	rd     model.VPNNumber
	prefix netip.Prefix
}

// process is one run of a VRF's speaker. Its methods never wait, and do nothing on nil.
type process struct {
	vrf       string
	startedAt time.Time
	held      bool // it waits for Release

	mu      sync.Mutex
	next    speaker.Command
	queue   map[nlri]advertisement // only the latest for each, so a slow speaker costs bounded memory
	pending chan struct{}
	ending  chan struct{}
	grace   time.Duration // set before ending is closed
}

func (p *process) command(edit func(*speaker.Command)) {
	if p == nil {
		return
	}
	p.mu.Lock()
	edit(&p.next)
	p.mu.Unlock()
	select {
	case p.pending <- struct{}{}:
	default:
	}
}

func (p *process) enqueue(key nlri, o advertisement) {
	p.command(func(*speaker.Command) { p.queue[key] = o })
}

func (p *process) end(tellPeers bool) {
	if p == nil {
		return
	}
	if tellPeers {
		p.grace = farewellWait
		p.command(func(c *speaker.Command) { c.Stop = true })
	}
	close(p.ending)
}

// takeCommand leaves Release behind while there are more advertisements than one command holds.
func (p *process) takeCommand() (command speaker.Command, more bool) {
	type group struct {
		family speaker.Family
		advertisement
	}
	groups, count := map[group][]speaker.Route{}, 0
	p.mu.Lock()
	command, p.next = p.next, speaker.Command{}
	for key, o := range p.queue {
		if count++; count > stepSize {
			more, p.next.Release, command.Release = true, command.Release, false
			break
		}
		delete(p.queue, key)
		groups[group{key.family, o}] = append(groups[group{key.family, o}],
			speaker.Route{Prefix: key.prefix, RD: key.rd})
	}
	if !more && count > 0 {
		p.queue = map[nlri]advertisement{} // a map keeps its size
	}
	p.mu.Unlock()

	for g, routes := range groups {
		advert, label := g.advert(g.family)
		for i := range routes {
			routes[i].Label = label
		}
		if advert.Routes = routes; g.attributes == nil {
			command.Withdrawn = append(command.Withdrawn, advert)
		} else {
			command.Adverts = append(command.Adverts, advert)
		}
	}
	return command, more
}

// write sends commands until the speaker or its pipe ends.
func (p *process) write(pipe io.Writer, gone <-chan struct{}) {
	for encoder := gob.NewEncoder(pipe); ; {
		select {
		case <-gone:
			return
		case <-p.pending:
		}
		for more := true; more; {
			var command speaker.Command
			if command, more = p.takeCommand(); encoder.Encode(&command) != nil {
				return
			}
		}
	}
}

// run is the life of a speaker. It runs the program that this process does, even if an upgrade has replaced the file.
func (in *Instance) run(p *process) error {
	child := &exec.Cmd{Path: "/proc/self/exe", Args: []string{os.Args[0], SpeakerCommand, p.vrf}, Stderr: os.Stderr}
	child.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // a terminal's Ctrl-C is for the controller
	commands, err := child.StdinPipe()
	if err != nil {
		return err
	}
	reports, err := child.StdoutPipe()
	if err == nil {
		err = in.options.Start(p.vrf, child)
	}
	if err != nil {
		return err
	}
	gone := make(chan struct{})
	in.running.Go(func() { p.write(commands, gone) })
	in.running.Go(func() { p.killWhenEnding(child.Process, gone) })
	for decoder := gob.NewDecoder(bufio.NewReaderSize(reports, 64<<10)); ; {
		r := report{from: p}
		if decoder.Decode(&r.Report) != nil {
			break
		}
		in.deliver(r)
	}
	close(gone)
	_ = child.Process.Kill()
	return cmp.Or(child.Wait(), errors.New("it has ended"))
}

func (p *process) killWhenEnding(child *os.Process, gone <-chan struct{}) {
	select {
	case <-gone:
		return
	case <-p.ending:
	}
	select {
	case <-gone:
	case <-time.After(p.grace):
		_ = child.Kill()
	}
}

func (in *Instance) deliver(r report) {
	select {
	case in.reports <- r:
		in.wake()
	case <-r.from.ending:
	}
}
