package quantar

// The commands of a DVM-V24 adapter that are used. A message is
//
//	FE | total length | command | data,   or   FD | total length (2) | command | data
const (
	CommandVersion = 0x00
	CommandStatus  = 0x01
	CommandRecord  = 0x31
	CommandRefuse  = 0x7F
)

// The flags in the first data byte of a status reply.
const (
	StatusLinked = 0x40
	StatusBlocks = 0x80 // free space is counted in 16 bytes, not in LDUs
)

const (
	shortStart = 0xFE
	longStart  = 0xFD

	// StatusSize is how much data a status reply claims. The firmware writes statusExcess more.
	StatusSize   = 9
	statusExcess = 3
	// VersionText is where the text begins in a version reply, after protocol, processor and serial number.
	VersionText = 18

	longestMessage = 520
	firstDebug     = 0xF1
	lastDebug      = 0xFA
)

// AppendMessage frames a command for the adapter, or its reply.
func AppendMessage(out []byte, command byte, data ...byte) []byte {
	return append(append(out, shortStart, byte(3+len(data)), command), data...)
}

// AppendRecord frames a record.
func AppendRecord(out, record []byte) []byte {
	return append(append(out, shortStart, byte(4+len(record)), CommandRecord, 0), record...)
}

// AdapterScanner finds the messages in an adapter's stream. The framing has no checksum or escaping, so the scanner
// believes only a length that suits its command, and still looks inside each message for the start of the next:
// a message that was cut short then costs no other.
type AdapterScanner struct {
	pending []byte
	// covered is how much of pending lies within a message already seen, and so is not noise.
	covered int
}

// candidate is what a possible start of a message claims.
type candidate struct {
	command      byte
	dataAt, size int
	kind         candidateKind
}

type candidateKind int

const (
	noise      candidateKind = iota
	incomplete               // too few bytes to tell
	skipped                  // plausible, and of no use
	wanted
	certain // wanted, and too particular to arise by chance
)

// Feed takes bytes as they are read, and returns how many were noise. A record's data begins at its type byte.
// The data is valid only during the call to emit.
func (s *AdapterScanner) Feed(input []byte, emit func(command byte, data []byte)) (noisy int) {
	s.pending = append(s.pending, input...)
	at := 0
scan:
	for ; at < len(s.pending); at++ {
		rest := s.pending[at:]
		switch c := inspect(rest); {
		case c.kind == incomplete:
			break scan
		case c.kind == noise, c.kind >= wanted && c.interrupted(rest), at < s.covered && c.kind == skipped:
			if at >= s.covered {
				noisy++
			}
		case c.kind == skipped:
			s.covered = at + c.size
		case len(rest) < c.size:
			break scan
		default:
			emit(c.command, rest[c.dataAt:c.size])
			if s.covered = at + c.size; c.command == CommandStatus {
				s.covered += statusExcess
			}
		}
	}
	s.pending, s.covered = append(s.pending[:0], s.pending[at:]...), max(0, s.covered-at)
	return noisy
}

// interrupted reports whether another message begins within this one.
func (c candidate) interrupted(data []byte) bool {
	for at := 1; at < min(c.size, len(data)); at++ {
		inner := inspect(data[at:])
		if inner.kind == certain || inner.kind == wanted && inner.command == CommandStatus && c.kind != certain && inner.size > 3 {
			return true
		}
	}
	return false
}

func inspect(data []byte) (c candidate) {
	switch {
	case data[0] != shortStart && data[0] != longStart:
		return c
	case data[0] == shortStart && len(data) >= 3:
		c = candidate{size: int(data[1]), command: data[2], dataAt: 3}
	case data[0] == longStart && len(data) >= 4:
		c = candidate{size: int(data[1])<<8 | int(data[2]), command: data[3], dataAt: 4}
	default:
		return candidate{kind: incomplete}
	}
	switch size := c.size - c.dataAt; {
	case size < 0 || c.size > longestMessage:
	case c.command == CommandRecord && size >= 2:
		c.kind = inspectRecord(data[c.dataAt:], size-1)
		c.dataAt++
	case c.command == CommandStatus && (size == 0 || size >= StatusSize && size <= StatusSize+statusExcess),
		c.command == CommandVersion && (size == 0 || size > VersionText && size < 128),
		c.command == CommandRefuse && size == 2:
		c.kind = wanted
	case c.command >= firstDebug && c.command <= lastDebug, size <= 1 && isHousekeeping(c.command):
		c.kind = skipped
	}
	return c
}

func inspectRecord(data []byte, size int) candidateKind {
	switch {
	case len(data) < 2:
		return incomplete
	case data[0] != 0:
		return noise
	case fits(data[1], size):
		return certain
	case sizeOf(data[1]) == 0: // packet data and the like
		return skipped
	}
	return noise
}

func isHousekeeping(command byte) bool {
	const setMode, clearBuffer, acknowledge = 0x03, 0x33, 0x70
	return command == setMode || command == clearBuffer || command == acknowledge
}
