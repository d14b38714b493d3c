package ordered

// RankOfPrefix ranks prefixes that are ordered by the halves of their address, and then by their length.
// No two of IPv4, which are mapped, tie.
func RankOfPrefix(hi, lo uint64, bits uint8) uint64 {
	const beyondMapped = 1 << 48
	if hi == 0 && lo < beyondMapped {
		return lo<<8 | uint64(bits)
	}
	return max(hi, beyondMapped<<8)
}
