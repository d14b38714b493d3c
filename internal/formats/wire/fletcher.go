package wire

// Fletcher returns the checksum of ISO 8473 for data that is to have it at an offset, and has zeros there.
func Fletcher(data []byte, offset int) uint16 {
	// The two bytes are chosen so that both sums become zero.
	c0, c1 := fletcherSums(data)
	x := ((len(data)-offset-1)*c0 - c1) % 255
	if x <= 0 {
		x += 255
	}
	y := 510 - c0 - x
	if y > 255 {
		y -= 255
	}
	return uint16(x<<8 | y)
}

// FletcherOK checks data that has its checksum.
func FletcherOK(data []byte) bool {
	c0, c1 := fletcherSums(data)
	return c0 == 0 && c1 == 0
}

func fletcherSums(data []byte) (int, int) {
	var c0, c1 uint64
	for _, octet := range data {
		c0 += uint64(octet)
		c1 += c0
	}
	return int(c0 % 255), int(c1 % 255)
}
