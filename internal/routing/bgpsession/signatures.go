package bgpsession

import (
	"os"
	"strconv"
	"strings"
)

// The kernel drops a segment with a wrong MD5 signature in silence. It only counts it, for the whole namespace.

type signatureCounts struct {
	known                      bool
	wrong, missing, unexpected uint64
}

// parseSignatureCounts reads /proc/net/netstat, where a line of names stands over each line of numbers.
func parseSignatureCounts(text string) (counts signatureCounts) {
	lines := strings.Split(text, "\n")
	for n := 0; n+1 < len(lines); n += 2 {
		values := strings.Fields(lines[n+1])
		for column, name := range strings.Fields(lines[n]) {
			var count *uint64
			switch name {
			case "TCPMD5Failure":
				count = &counts.wrong
			case "TCPMD5NotFound":
				count = &counts.missing
			case "TCPMD5Unexpected":
				count = &counts.unexpected
			}
			if count != nil && column < len(values) {
				*count, _ = strconv.ParseUint(values[column], 10, 64)
				counts.known = true
			}
		}
	}
	return counts
}

// checkSignatures tells each peer that is down of the dropped segments that may be its own.
func (l *listener) checkSignatures() {
	var text []byte
	_ = l.speaker.options.InVRF(l.vrf, func() (err error) {
		text, err = os.ReadFile("/proc/thread-self/net/netstat")
		return err
	})
	was, now := l.signatures, parseSignatureCounts(string(text))
	if l.signatures = now; !was.known || !now.known || was == now {
		return
	}
	l.speaker.mu.Lock()
	defer l.speaker.mu.Unlock()
	for _, p := range l.peers {
		p.mu.Lock()
		switch signed := p.settings.Password != ""; {
		case p.machine.State() >= OpenSent:
		case signed && now.wrong > was.wrong:
			p.suspicion = "segments with a wrong MD5 signature arrive in the VRF: the peer's password may be another"
		case signed && now.missing > was.missing:
			p.suspicion = "segments without an MD5 signature arrive in the VRF: the peer may have no password"
		case !signed && now.unexpected > was.unexpected:
			p.suspicion = "segments with an MD5 signature arrive in the VRF: the peer may have a password, and has none here"
		}
		p.mu.Unlock()
	}
}
