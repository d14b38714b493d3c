package observe

import (
	"context"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"segue/internal/shm/live"
	"segue/mgmt/config"
)

// Capture writes the next count frames that match as pcapng, or all until ctx ends
// if count is 0. It writes the file's header once the lcores are looking.
func (o *Observer) Capture(ctx context.Context, filter Filter, count int, out io.Writer) (outcome Outcome, err error) {
	w, err := o.startWatch(ctx, capturing, filter)
	if err != nil {
		return outcome, err
	}
	defer o.stopWatch(w)
	file, err := newCaptureFile(out, o.firstPort(filter))
	for err == nil && ctx.Err() == nil && (count == 0 || outcome.Packets < count) {
		select {
		case <-ctx.Done():
		case batch, open := <-w.batches:
			if !open {
				return outcome, errRestarted
			}
			if count > 0 {
				batch = batch[:min(len(batch), count-outcome.Packets)]
			}
			names := o.names(batch)
			for i := 0; i < len(batch) && err == nil; i++ {
				err = file.write(&batch[i], names[batch[i].Slot])
			}
			if outcome.Packets += len(batch); err == nil {
				err = file.Flush()
			}
		}
	}
	outcome.Lost = o.stopWatch(w)
	return outcome, err
}

// firstPort names the interface that a pcapng file must describe before any frame has come.
func (o *Observer) firstPort(filter Filter) string {
	for in := range config.Interfaces.All(o.configuration()) {
		if in.Name == filter.Interface && in.Parent != "" {
			return o.firstPort(Filter{Interface: in.Parent})
		} else if in.Name == filter.Interface && in.IsBond() {
			return in.FirstMember()
		} else if in.IsPort() && (in.Name == filter.Interface || filter.Interface == "") {
			return in.Name
		}
	}
	return "none"
}

type captureFile struct {
	*pcapgo.NgWriter
	ports map[string]int
}

func portDescription(name string) pcapgo.NgInterface {
	const nanoseconds = 9
	return pcapgo.NgInterface{Name: name, LinkType: layers.LinkTypeEthernet, TimestampResolution: nanoseconds}
}

func newCaptureFile(out io.Writer, firstPort string) (*captureFile, error) {
	writer, err := pcapgo.NewNgWriterInterface(out, portDescription(firstPort), pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "Segue"}})
	if err != nil {
		return nil, err
	}
	return &captureFile{writer, map[string]int{firstPort: 0}}, writer.Flush()
}

func (f *captureFile) write(frame *report, port string) (err error) {
	index, described := f.ports[port]
	if !described {
		if index, err = f.AddInterface(portDescription(port)); err != nil {
			return err
		}
		f.ports[port] = index
	}
	flags := pcapgo.NgEpbFlags{Direction: pcapgo.NgEpbFlagDirectionInbound}
	if frame.Kind == live.KindCaptureOut {
		flags.Direction = pcapgo.NgEpbFlagDirectionOutbound
	}
	info := gopacket.CaptureInfo{
		Timestamp: time.Unix(0, frame.Time), InterfaceIndex: index,
		CaptureLength: len(frame.data), Length: max(int(frame.Length), len(frame.data)),
	}
	return f.WritePacketWithOptions(info, frame.data, pcapgo.NgPacketOptions{Flags: &flags})
}
