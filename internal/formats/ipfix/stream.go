package ipfix

import "time"

// MaxMessage is a UDP payload that fits IPv6's least MTU.
const MaxMessage = 1232

const (
	version       = 10
	headerSize    = 16
	setHeaderSize = 4

	templateSet, optionsTemplateSet = 2, 3
)

// Stream is one Transport Session over UDP. It sends each template and option before its first use, and again
// before its first use after Forget.
type Stream struct {
	Domain uint32
	// Send gets each message, which it must not keep, with the number of its Data Records.
	Send func(message []byte, records int)

	templates map[uint16]bool
	options   map[option]bool
	sequence  uint32 // the Data Records of all earlier messages

	message      []byte
	records      int
	setID, setAt int // of the message's last set
}

type option struct {
	template uint16
	values   string
}

// Add puts a record into the next message. It sends the one before if that is full.
func (s *Stream) Add(r *Record, now time.Time) {
	if s.templates == nil {
		s.templates, s.options = map[uint16]bool{}, map[option]bool{}
	}
	if r.isOption {
		key := option{r.template, string(r.values)}
		if s.options[key] {
			return
		}
		s.options[key] = true
	}
	if !s.templates[r.template] {
		s.templates[r.template] = true
		s.addTemplate(r, now)
	}
	s.addToSet(int(r.template), r.values, now)
	s.records++
}

func (s *Stream) addTemplate(r *Record, now time.Time) {
	const specifierSize, scopeFields = 4, 1
	set, template := templateSet, be.AppendUint16(nil, r.template)
	template = be.AppendUint16(template, uint16(len(r.specifiers)/specifierSize))
	if r.isOption {
		set, template = optionsTemplateSet, be.AppendUint16(template, scopeFields)
	}
	s.addToSet(set, append(template, r.specifiers...), now)
}

func (s *Stream) addToSet(id int, content []byte, now time.Time) {
	if len(s.message)+setHeaderSize+len(content) > MaxMessage {
		s.Flush(now)
	}
	if len(s.message) == 0 {
		s.message, s.setID = append(s.message, make([]byte, headerSize)...), 0
	}
	if id != s.setID {
		s.setID, s.setAt = id, len(s.message)
		s.message = append(be.AppendUint16(s.message, uint16(id)), 0, 0)
	}
	s.message = append(s.message, content...)
	be.PutUint16(s.message[s.setAt+2:], uint16(len(s.message)-s.setAt))
}

// Flush sends what has been added.
func (s *Stream) Flush(now time.Time) {
	if len(s.message) == 0 {
		return
	}
	be.PutUint16(s.message[0:], version)
	be.PutUint16(s.message[2:], uint16(len(s.message)))
	be.PutUint32(s.message[4:], uint32(now.Unix()))
	be.PutUint32(s.message[8:], s.sequence)
	be.PutUint32(s.message[12:], s.Domain)
	s.Send(s.message, s.records)
	s.sequence += uint32(s.records)
	s.message, s.records = s.message[:0], 0
}

// Forget is for when the collector may lack the templates: it may have restarted, or missed a message (§8.4).
func (s *Stream) Forget() {
	clear(s.templates)
	clear(s.options)
}
