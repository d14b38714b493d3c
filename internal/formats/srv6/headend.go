package srv6

import "strings"

// Headend is how a policy puts its SID list on a packet (RFC 8986 §5).
type Headend uint8

// The headends. B6Insert and B6InsertRed serve binding SIDs only: unlike
// H.Insert they do not keep the old destination as a last segment.
const (
	HEncaps Headend = iota + 1
	HEncapsRed
	HEncapsL2
	HEncapsL2Red
	HInsert
	HInsertRed
	B6Insert
	B6InsertRed
)

// MaxSegments is the most 128-bit entries that a path may have after compression.
const MaxSegments = 32

var headendNames = [...]string{
	HEncaps: "H.Encaps", HEncapsRed: "H.Encaps.Red", HEncapsL2: "H.Encaps.L2", HEncapsL2Red: "H.Encaps.L2.Red",
	HInsert: "H.Insert", HInsertRed: "H.Insert.Red", B6Insert: "End.B6.Insert", B6InsertRed: "End.B6.Insert.Red",
}

func (h Headend) String() string { return headendNames[h] }

// Reduced reports whether the first segment is left out of the SRH.
func (h Headend) Reduced() bool { return h%2 == 0 }

// Inserts reports whether the SRH goes into the packet's own header chain.
func (h Headend) Inserts() bool { return h >= HInsert }

// CarriesFrames reports whether the payload is Ethernet.
func (h Headend) CarriesFrames() bool { return h == HEncapsL2 || h == HEncapsL2Red }

// HeadendNames lists the headends that a policy may name.
func HeadendNames() []string { return headendNames[HEncaps : HInsertRed+1] }

// ParseHeadend finds a headend in any letter case. The early draft's "T." stands for "H.".
func ParseHeadend(name string) (Headend, bool) {
	if len(name) > 2 && strings.EqualFold(name[:2], "T.") {
		name = "H." + name[2:]
	}
	for h := HEncaps; h <= HInsertRed; h++ {
		if strings.EqualFold(name, headendNames[h]) {
			return h, true
		}
	}
	return 0, false
}
