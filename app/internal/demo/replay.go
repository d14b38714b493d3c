package demo

import (
	"fmt"
	"io"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"segue/dataplane/replay"
	"segue/internal/model"
	"segue/mgmt/config"
	"segue/routing"
)

// demoMAC stands for every neighbor, as replay has no ARP or ND.
var demoMAC = model.MAC{2, 0, 0, 0, 0, 0xff}

func replayDemo(out io.Writer) error {
	fmt.Fprint(out,
		"These packets go through the routers' forwarding code by replay. As root, the demo sends live traffic.\n\n")
	routers := map[string]*replay.Router{}
	for _, name := range demoRouters {
		router, err := openDemoReplay(name)
		if err != nil {
			return err
		}
		defer router.Close()
		routers[name] = router
	}
	last := demoLinks[len(demoLinks)-1]
	for _, flow := range demoFlows {
		fmt.Fprintf(out, "%s ping from h1 to %s\n", flow.family, flow.destination)
		if err := routers[last.from].Tables.SetNeighbor(last.out, flow.destination, demoMAC); err != nil {
			return err
		}
		frame, err := echoRequest(flow.source, flow.destination)
		if err != nil {
			return err
		}
		printHop(out, demoLinks[0], frame)
		for i, link := range demoLinks[1:] {
			sent := routers[link.from].Feed(demoLinks[i].in, frame)
			if len(sent) != 1 || sent[0].Port != link.out {
				return fmt.Errorf("%s did not send the packet on to %s; it dropped %v", link.from, link.to,
					routers[link.from].Result().Dropped)
			}
			frame = sent[0].Data
			printHop(out, link, frame)
		}
		fmt.Fprintln(out)
	}
	sids := map[string][]routing.SIDState{}
	for name, router := range routers {
		page, _, err := router.Tables.SIDs("", config.DefaultPageSize)
		if err != nil {
			return err
		}
		sids[name] = page
	}
	return printSIDCounters(out, sids)
}

func openDemoReplay(name string) (*replay.Router, error) {
	document, err := config.Parse(name+".yaml", demoConfig(name))
	if err != nil {
		return nil, err
	}
	router, err := replay.New(document.Config, replay.Options{AnyMAC: true})
	if err != nil {
		return nil, err
	}
	for _, hop := range router.Tables.NextHops() {
		if err := router.Tables.SetNeighbor(hop.Interface, hop.Address, demoMAC); err != nil {
			router.Close()
			return nil, err
		}
	}
	return router, nil
}

func echoRequest(source, destination netip.Addr) ([]byte, error) {
	const hopLimit = 64
	ethernet := &layers.Ethernet{SrcMAC: demoMAC[:], DstMAC: demoMAC[:], EthernetType: layers.EthernetTypeIPv4}
	headers := []gopacket.SerializableLayer{ethernet,
		&layers.IPv4{
			Version: 4, TTL: hopLimit, Protocol: layers.IPProtocolICMPv4, SrcIP: source.AsSlice(),
			DstIP: destination.AsSlice(),
		},
		&layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(layers.ICMPv4TypeEchoRequest, 0)}}
	if source.Is6() {
		ethernet.EthernetType = layers.EthernetTypeIPv6
		ip := &layers.IPv6{
			Version: 6, HopLimit: hopLimit, NextHeader: layers.IPProtocolICMPv6, SrcIP: source.AsSlice(),
			DstIP: destination.AsSlice(),
		}
		message := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(layers.ICMPv6TypeEchoRequest, 0)}
		if err := message.SetNetworkLayerForChecksum(ip); err != nil {
			return nil, err
		}
		headers = []gopacket.SerializableLayer{ethernet, ip, message, &layers.ICMPv6Echo{}}
	}
	frame, options := gopacket.NewSerializeBuffer(), gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	err := gopacket.SerializeLayers(frame, options, append(headers, gopacket.Payload(make([]byte, 56)))...)
	return frame.Bytes(), err
}
