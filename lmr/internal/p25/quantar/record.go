// Package quantar holds the V.24 wireline of a Motorola Quantar: its records, the two framings that carry them, and the
// machines that send and follow them. A gateway and a simulated station use it from opposite ends.
package quantar

import "crosspatch/lmr/internal/p25"

// The first byte of a record.
const (
	typeStartStop  = 0x00
	typeHeader1    = 0x60
	typeHeader2    = 0x61
	typeFirstVoice = 0x62
	typeTerminator = 0x74
	typeTSBK       = 0xA1
)

// Eight control bytes follow the type in most records: 02 | RT/RT | start or stop | payload | four more.
const (
	controlSize  = 8
	actionStart  = 0x0C
	actionStop   = 0x25
	payloadVoice = 0x0B
	payloadTSBK  = 0x0F

	statusGood = 0x02
	longest    = 30
	// spare is how many bytes a sender may add to a record.
	spare = 2
)

// record is held by value, so that queueing one allocates nothing.
type record struct {
	size int
	data [longest]byte
}

func (r *record) bytes() []byte { return r.data[:r.size] }

func (r *record) add(data ...byte) { r.size += copy(r.data[r.size:], data) }

func controlled(kind, action, payload byte) (r record) {
	r.add(kind, 0x02, 0x02, action, payload, 0, 0, 0, 0)
	return r
}

var (
	startRecord = controlled(typeStartStop, actionStart, payloadVoice)
	stopRecord  = controlled(typeStartStop, actionStop, payloadVoice)
)

func slotOf(kind byte) (slot int, ok bool) {
	slot = int(kind) - typeFirstVoice
	return slot, slot >= 0 && slot < p25.Superframe
}

// voiceLayout is where the IMBE bytes are in the record of a slot, and the record's size.
func voiceLayout(slot int) (imbeAt, size int) {
	switch slot % p25.LDUSlots {
	case 0:
		return 10, 22
	case 1:
		return 1, 14
	case p25.LDUSlots - 1:
		return 4, 16
	}
	return 5, 17
}

// sizeOf is the usual size of a type of record, or 0 for an unknown type.
func sizeOf(kind byte) int {
	switch kind {
	case typeStartStop:
		return 1 + controlSize
	case typeHeader1:
		return 30
	case typeHeader2:
		return 22
	case typeTerminator:
		return 21
	case typeTSBK:
		return 24
	}
	if slot, ok := slotOf(kind); ok {
		_, size := voiceLayout(slot)
		return size
	}
	return 0
}

func fits(kind byte, size int) bool {
	usual := sizeOf(kind)
	return usual > 0 && size >= usual-1 && size <= usual+spare // the last byte of each is status or padding
}

// voiceRecord fills the status bytes as dvmhost does.
//
//	62, 6B:        type | control (8) | 00 | IMBE | status
//	63, 6C:        type | IMBE | 00 | status
//	64-69, 6D-72:  type | side data (3) | 00 | IMBE | status
//	6A, 73:        type | low-speed data (2) | status | IMBE | 00
func voiceRecord(voice p25.Voice) (r record) {
	kind := typeFirstVoice + byte(voice.Slot)
	imbeAt, size := voiceLayout(voice.Slot)
	r.data[0] = kind
	copy(r.data[1:], voice.Side[:p25.SideSize(voice.Slot)])
	switch voice.Slot % p25.LDUSlots {
	case 0:
		r = controlled(kind, actionStart, payloadVoice)
		r.data[size-1] = 0x7F
	case p25.LDUSlots - 1:
		r.data[3] = statusGood
	default:
		r.data[size-1] = statusGood
	}
	copy(r.data[imbeAt:], voice.IMBE[:])
	r.size = size
	return r
}

func parseVoice(slot int, data []byte) p25.Voice {
	imbeAt, _ := voiceLayout(slot)
	voice := p25.Voice{Slot: slot, IMBE: [p25.IMBESize]byte(data[imbeAt:])}
	copy(voice.Side[:p25.SideSize(slot)], data[1:])
	return voice
}

const headerHalf = p25.HeaderSymbols / 2

// headerRecords each hold half of the coded word, with a zero after every eight symbols.
func headerRecords(header p25.Header) (first, second record) {
	symbols := header.Symbols()
	first = controlled(typeHeader1, actionStart, payloadVoice)
	second.add(typeHeader2)
	for half, r := range [...]*record{&first, &second} {
		for i, symbol := range symbols[half*headerHalf:][:headerHalf] {
			if r.add(symbol); i%8 == 7 {
				r.add(0)
			}
		}
		r.add(statusGood)
	}
	return first, second
}

// readHeaderHalf copies a header record into its half of the coded word, and returns which half that is.
func readHeaderHalf(symbols *[p25.HeaderSymbols]byte, data []byte) (half int) {
	half, data = int(data[0]-typeHeader1), data[1:]
	if half == 0 {
		data = data[controlSize:]
	}
	for i := range headerHalf {
		symbols[half*headerHalf+i] = data[i+i/8]
	}
	return half
}

func tsbkRecord(block p25.TSBK) record {
	r := controlled(typeTSBK, actionStart, payloadTSBK)
	r.add(block[:]...)
	r.add(0, 0, 0)
	return r
}

// Stop is the record that unkeys a station.
func Stop() []byte {
	r := stopRecord
	return r.bytes()
}
