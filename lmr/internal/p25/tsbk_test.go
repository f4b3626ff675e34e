package p25

import (
	"encoding/hex"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
)

// Blocks with a CRC are dvmhost's. Those without follow the field positions of sdrtrunk.
var tsbkVectors = []struct {
	hex       string
	direction Direction
	message   lmr.Message
}{
	{"a70000000010e112d687bbd5", FromRadio, lmr.Alarm{Unit: 1234567, Talkgroup: 4321}},
	{"a000a70000000012d68710da", ToRadio, lmr.AlarmAck{Unit: 1234567}},
	{"9f00000012d68774cbb147c6", ToRadio, lmr.Control{Order: lmr.CallAlert, From: 7654321, To: 1234567}},
	{"a4000000fffffc12d6872271", ToRadio, lmr.Control{Order: lmr.RadioCheck, From: Console, To: 1234567}},
	{"a4000080fffffc12d6878988", FromRadio, lmr.Control{Order: lmr.RadioCheck, From: Console, To: 1234567, Reply: true}},
	{"a400007f00000112d687", ToRadio, lmr.Control{Order: lmr.Inhibit, From: 1, To: 1234567}},
	{"a40000fe00000112d687", FromRadio, lmr.Control{Order: lmr.Uninhibit, From: 1, To: 1234567, Reply: true}},
	{"9d00000100000112d687", ToRadio, lmr.Control{Order: lmr.Monitor, From: 1, To: 1234567}},
	{"9d00000112d687000001", FromRadio, lmr.Control{Order: lmr.Monitor, From: 1, To: 1234567}},
	{"a0001f0000000112d687", FromRadio, lmr.Control{Order: lmr.CallAlert, From: 1, To: 1234567, Reply: true}},
	{"a0009f0000000112d687", ToRadio, lmr.Control{Order: lmr.CallAlert, From: 1234567, To: 1, Reply: true}},
	{"98000102fffffc12d687", FromRadio, lmr.Status{Envelope: lmr.Envelope{From: 1234567}, Value: 0x102}},
	{"a80000000010e112d687", FromRadio, lmr.Affiliation{Unit: 1234567, Talkgroup: 4321, Joined: true}},
	{"a80003000010e112d687", ToRadio, lmr.Affiliation{Unit: 1234567, Talkgroup: 4321}},
}

func TestTSBKVectors(t *testing.T) {
	for _, v := range tsbkVectors {
		block, err := Signal(v.direction, v.message)
		linktest.Must(t, err)
		linktest.Equal(t, "bytes", hex.EncodeToString(block[:len(v.hex)/2]), v.hex)
		linktest.Equal(t, "meaning of "+v.hex, block.Message(v.direction), v.message)
		linktest.Equal(t, "intact", block.Intact(), true)
		block[5] ^= 1
		linktest.Equal(t, "intact with a bit wrong", block.Intact(), false)
	}
}

func TestVendorAndEncryptedBlocksAreNoAlarms(t *testing.T) {
	for _, block := range []TSBK{{0xA7, mfidMotorola}, {0xE7}} {
		linktest.Equal(t, "meaning", block.Message(FromRadio), nil)
	}
}

func TestAnOrderNeverReachesTheWrongRadios(t *testing.T) {
	for _, to := range []uint32{0, Everybody, 1<<24 + 5} {
		if block, err := Signal(ToRadio, lmr.Control{Order: lmr.Inhibit, To: to}); err == nil {
			t.Errorf("inhibiting %#x made %x", to, block)
		}
	}
}

func FuzzTSBK(f *testing.F) {
	for _, v := range tsbkVectors {
		data, _ := hex.DecodeString(v.hex)
		f.Add(data, bool(v.direction))
	}
	fuzztest.Run(f, 100, func(t *testing.T, data []byte, toRadio bool) {
		var block TSBK
		copy(block[:], data)
		direction := Direction(toRadio)
		if again, err := Signal(direction, block.Message(direction)); err == nil && again != (TSBK{}) {
			linktest.Equal(t, "opcode", again.Opcode(), block.Opcode())
		}
	})
}
