package lldp

import (
	"encoding/binary"
	"encoding/hex"
	"net"
	"net/netip"
	"strings"
	"time"
	"unicode"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"segue/internal/formats/wire"
	"segue/internal/model"
)

// holdTime is the usual four intervals.
const holdTime = 4 * model.LLDPInterval

// announcement is what a port says of itself.
type announcement struct {
	chassis, source           model.MAC
	system, port, description string
	hold                      time.Duration // 0 tells the neighbors to forget the port
}

func (a announcement) frame() ([]byte, error) {
	pdu := layers.LinkLayerDiscovery{
		ChassisID: layers.LLDPChassisID{Subtype: layers.LLDPChassisIDSubTypeMACAddr, ID: a.chassis[:]},
		PortID:    layers.LLDPPortID{Subtype: layers.LLDPPortIDSubtypeIfaceName, ID: clipped(a.port)},
		TTL:       uint16(a.hold.Seconds()),
	}
	add := func(kind layers.LLDPTLVType, value []byte) {
		if len(value) > 0 && a.hold != 0 {
			tlv := layers.LinkLayerDiscoveryValue{Type: kind, Length: uint16(len(value)), Value: value}
			pdu.Values = append(pdu.Values, tlv)
		}
	}
	const ableAndEnabled = 1<<16 | 1
	add(layers.LLDPTLVPortDescription, clipped(a.description))
	add(layers.LLDPTLVSysName, clipped(a.system))
	add(layers.LLDPTLVSysDescription, []byte("Segue"))
	add(layers.LLDPTLVSysCapabilities, binary.BigEndian.AppendUint32(nil, uint32(layers.LLDPCapsRouter)*ableAndEnabled))
	ethernet := layers.Ethernet{
		DstMAC: wire.NearestBridge[:], SrcMAC: a.source[:], EthernetType: layers.EthernetTypeLinkLayerDiscovery,
	}
	buffer := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{}, &ethernet, &pdu)
	return buffer.Bytes(), err
}

func clipped(text string) []byte {
	const longest = 255
	return []byte(strings.ToValidUTF8(text[:min(len(text), longest)], ""))
}

// Neighbor is what another system says of itself.
type Neighbor struct {
	Interface         string     `json:"interface" doc:"The port that hears it."`
	ChassisID         string     `json:"chassis_id"`
	PortID            string     `json:"port_id"`
	PortDescription   string     `json:"port_description,omitempty"`
	SystemName        string     `json:"system_name,omitempty"`
	SystemDescription string     `json:"system_description,omitempty"`
	Address           netip.Addr `json:"management_address,omitzero"`
	ExpiresIn         int        `json:"expires_in" doc:"Seconds."`
}

func (n Neighbor) key() string { return n.Interface + "/" + n.ChassisID + "/" + n.PortID }

// decode reports false for a frame whose TLVs do not fit it.
func decode(frame []byte) (n Neighbor, sound bool) {
	// The End TLV is optional since 2016, but the decoder needs it.
	packet := gopacket.NewPacket(append(frame, 0, 0), layers.LayerTypeEthernet, gopacket.NoCopy)
	pdu, sound := packet.Layer(layers.LayerTypeLinkLayerDiscovery).(*layers.LinkLayerDiscovery)
	if !sound {
		return n, false
	}
	chassis, port := pdu.ChassisID, pdu.PortID
	n.ChassisID = identifier(chassis.ID, chassis.Subtype == layers.LLDPChassisIDSubTypeMACAddr,
		chassis.Subtype == layers.LLDPChassisIDSubTypeNetworkAddr)
	n.PortID = identifier(port.ID, port.Subtype == layers.LLDPPortIDSubtypeMACAddr,
		port.Subtype == layers.LLDPPortIDSubtypeNetworkAddr)
	if info, found := packet.Layer(layers.LayerTypeLinkLayerDiscoveryInfo).(*layers.LinkLayerDiscoveryInfo); found {
		n.PortDescription, n.SystemName = printable(info.PortDescription), printable(info.SysName)
		n.SystemDescription = printable(info.SysDescription)
		n.Address = addressOf(info.MgmtAddress.Subtype, info.MgmtAddress.Address)
	}
	return n, true
}

func addressOf(family layers.IANAAddressFamily, bytes []byte) (address netip.Addr) {
	if family == layers.IANAAddressFamilyIPV4 || family == layers.IANAAddressFamilyIPV6 {
		address, _ = netip.AddrFromSlice(bytes)
	}
	return address
}

func identifier(id []byte, isMAC, isAddress bool) string {
	if isAddress && len(id) > 0 {
		if address := addressOf(layers.IANAAddressFamily(id[0]), id[1:]); address.IsValid() {
			return address.String()
		}
	}
	switch text := string(id); {
	case isMAC:
		return net.HardwareAddr(id).String()
	case printable(text) == text:
		return text
	}
	return hex.EncodeToString(id)
}

// printable makes one line of a neighbor's text, which may hold anything.
func printable(text string) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text))
}
