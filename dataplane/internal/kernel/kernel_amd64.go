package kernel

import (
	"golang.org/x/sys/cpu"

	"segue/dataplane/internal/batch"
)

// Available says whether the processor runs the kernels. Every one with these has LZCNT, MOVBE and SSE 4.2 too.
var Available = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

// Matching returns those of some packets whose word has a value under a mask.
//
//go:noescape
func Matching(among batch.Set, words *[batch.Size]uint32, mask, value uint32) batch.Set

// Sum adds up the words of some packets.
//
//go:noescape
func Sum(words *[batch.Size]uint32, packets batch.Set) uint32

// Open notes where each frame lies and what its type is, and counts its bytes. It leaves those of an unusual length.
func Open(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Untag takes the tag off frames whose VLAN has an interface, and notes that and its features. It passes other VLANs.
func Untag(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Accept4 and Accept6 take sound unicast packets for the port's MAC, and look them up in their interface's VRF.
func Accept4(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Accept6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Accept4InTable and Accept6InTable do the same with the sieve at the batch's Table.
func Accept4InTable(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Accept6InTable(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Accept4ForWalk and Accept6ForWalk fill the batch's Queries instead, for the table whose root is at its Table.
func Accept4ForWalk(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Accept6ForWalk(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Outside takes the IPv6 packets with neither address in the fib.Screen at the batch's Table, and FromInside those with the source there.
func Outside(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func FromInside(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Trust leaves the IPv6 packets whose source is not in the sieve at the batch's Table.
func Trust(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Reverse4 and Reverse6 fill the batch's Reverse. They take the packets whose source is routed straight back.
func Reverse4(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Reverse6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// ReadKeys4 and ReadKeys6 fill the batch's Keys, for whole packets without extension headers.
func ReadKeys4(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func ReadKeys6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Classify4 and Classify6 fill its Found, by the classifier at its Table. They need at least one packet.
func Classify4(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Classify6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// CountRules fills its Effects, by the outcomes at its Table, and counts. It takes the packets that are just permitted.
func CountRules(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Gather4 and Gather6 fill the batch's Queries for packets whose target is a table.
func Gather4(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Gather6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Scatter makes their answers the packets' targets.
func Scatter(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// PrefetchSIDs and PrefetchPolicies ask for the targets' records, paths and counters. They need at least one packet.
func PrefetchSIDs(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func PrefetchPolicies(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// PrefetchFromTunnel and PrefetchFromMember ask for the stations that the Switch kernels will look for.
func PrefetchFromTunnel(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func PrefetchFromMember(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// CountSIDs and CountPolicies credit a step to packets that have left in a later one.
func CountSIDs(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func CountPolicies(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Shift is NEXT-CSID. It passes packets without an argument.
func Shift(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Replace and Advance are End with REPLACE-CSID and without. They pass packets at their last segment.
func Replace(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Advance(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Decap decapsulates IP packets.
func Decap(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// ShiftInTable, AdvanceInTable, Decap4InTable and Decap6InTable are for packets of one SID, which
// sends them to the sieve at the batch's Table. The last two pass payloads of another kind.
func ShiftInTable(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func AdvanceInTable(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Decap4InTable(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Decap6InTable(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Wire, WireByVLAN and SwitchFromTunnel are End.DX2, End.DX2V and End.DT2U.
func Wire(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func WireByVLAN(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func SwitchFromTunnel(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// SwitchFromMember bridges frames between known stations. It passes those for a peer, with its policy as their target.
func SwitchFromMember(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Steer4, Steer6, SteerLowered6 and SteerFrame encapsulate.
func Steer4(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Steer6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func SteerLowered6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func SteerFrame(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Transmit4, Transmit6 and TransmitLowered6 send to a neighbor.
func Transmit4(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Transmit6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func TransmitLowered6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// TransmitServed4, TransmitServed6 and TransmitServedLowered6 do the same behind the way out's passes.
func TransmitServed4(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func TransmitServed6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func TransmitServedLowered6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)

// Pick4, Pick6, PickLowered6 and PickWrapped send to the flow's member of a group.
func Pick4(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func Pick6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func PickLowered6(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
func PickWrapped(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
