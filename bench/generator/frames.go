package generator

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"segue/internal/formats/capture"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
)

// maxFrameBytes bounds all frames of all flows together.
const maxFrameBytes = 1 << 30

// template is a frame to send.
type template struct {
	data []byte
	// stampable is set if it ends in enough TCP or UDP payload for a time stamp.
	stampable bool
}

// templates lays the frames of all flows end to end, in the order of sending.
func (o *Options) templates() ([]template, error) {
	frames := o.Frames
	if o.Capture != "" {
		captured, err := capture.ReadAll(o.Capture)
		if err != nil {
			return nil, err
		}
		frames = slices.Concat(frames, captured)
	}
	if len(frames) == 0 {
		return nil, fmt.Errorf("%s holds no frames", o.Capture)
	}
	flows, size, stampable := max(o.Flows, 1), 0, make([]bool, len(frames))
	for i, frame := range frames {
		if len(frame) == 0 || len(frame) > mbuf.MaxFrame {
			return nil, fmt.Errorf("frame %d has %d bytes: a frame has 1 to %d", i+1, len(frame), mbuf.MaxFrame)
		}
		size += max(len(frame), wire.MinFrame)
		stampable[i] = !o.Unstamped && endsInPayload(frame)
	}
	if flows > maxFrameBytes/size {
		return nil, fmt.Errorf("%d flows of these frames exceed %d MiB: lower --flows", flows, maxFrameBytes>>20)
	}
	memory, all := make([]byte, 0, size*flows), make([]template, 0, len(frames)*flows)
	for flow := range flows {
		for i, frame := range frames {
			memory = append(memory, frame...)
			copied := memory[len(memory)-len(frame):]
			makeFlow(copied, uint32(flow))
			all = append(all, template{copied, stampable[i]})
		}
	}
	return all, nil
}

func endsInPayload(frame []byte) bool {
	const tunnelled = wire.EthernetSize + wire.IPv6Size // gopacket does not know Ethernet in IPv6
	if len(frame) > tunnelled && binary.BigEndian.Uint16(frame[12:]) == wire.EtherTypeIPv6 &&
		frame[wire.EthernetSize+6] == wire.ProtoEthernet {
		return endsInPayload(frame[tunnelled:])
	}
	options := gopacket.DecodeOptions{Lazy: true, NoCopy: true}
	transport := gopacket.NewPacket(frame, layers.LayerTypeEthernet, options).TransportLayer()
	if transport == nil {
		return false
	}
	payload := transport.LayerPayload()
	return len(payload) >= stampSize && &payload[len(payload)-1] == &frame[len(frame)-1]
}

// makeFlow adds the flow's number to the outer source address, and to an IPv6 flow label.
func makeFlow(frame []byte, flow uint32) {
	if flow == 0 || len(frame) < wire.EthernetSize {
		return
	}
	add := func(field []byte) { binary.BigEndian.PutUint32(field, binary.BigEndian.Uint32(field)+flow) }
	switch etherType, packet := wire.Payload(frame); {
	case etherType == wire.EtherTypeIPv6 && len(packet) >= wire.IPv6Size:
		ip := (*wire.IPv6)(packet)
		add(ip.Source()[12:])
		if ip.Version() == 6 {
			ip.SetFlow(ip.TrafficClass(), (ip.FlowLabel()+flow)&0xfffff)
		}
	case etherType == wire.EtherTypeIPv4 && len(packet) >= wire.IPv4Size:
		ip := (*wire.IPv4)(packet)
		add(ip.Source()[:])
		if length := ip.HeaderLength(); length >= wire.IPv4Size && length <= len(packet) {
			wire.SealIPv4(packet[:length])
		}
	}
}
