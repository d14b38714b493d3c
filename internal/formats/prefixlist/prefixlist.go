// Package prefixlist reads routing tables for tests and benchmarks. It imports
// only the standard library.
package prefixlist

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"net/netip"
	"os"
	"strings"
)

// maxPrefixes is several times the Internet's table, and bounds what a compressed file can unpack to.
const maxPrefixes = 1 << 24

// Read returns the prefixes in a file that has one a line, in their order and
// without host bits. A name that ends in .gz means gzip.
func Read(path string) ([]netip.Prefix, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var text io.Reader = file
	if strings.HasSuffix(path, ".gz") {
		if text, err = gzip.NewReader(file); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	prefixes, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return prefixes, nil
}

func parse(text io.Reader) ([]netip.Prefix, error) {
	var prefixes []netip.Prefix
	lines := bufio.NewScanner(text)
	number := 1
	for ; lines.Scan(); number++ {
		if number > maxPrefixes {
			return nil, fmt.Errorf("more than %d lines", maxPrefixes)
		}
		line := strings.TrimSpace(lines.Text())
		if line == "" {
			continue
		}
		p, err := netip.ParsePrefix(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		prefixes = append(prefixes, p.Masked())
	}
	if err := lines.Err(); err != nil {
		return nil, fmt.Errorf("line %d: %w", number, err)
	}
	return prefixes, nil
}
