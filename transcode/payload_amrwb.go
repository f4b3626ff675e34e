package transcode

import (
	"errors"
	"fmt"

	"crosspatch/transcode/internal/amrwb"
	"crosspatch/transcode/internal/bitstream"
)

// An AMR-WB payload (RFC 4867 sections 4.3 and 4.4) is a mode request, a table entry for each frame,
// then the frames' bits. The octet-aligned packing pads each of these parts; the other, only the end.
//
//	+-------+-+-------+-+     +----------
//	|  CMR  |F| type  |Q| ... | frames
//	+-------+-+-------+-+     +----------
const (
	modeRequestBits = 4
	tableEntryBits  = 6
	moreFollows     = 0x20 // the F bit of a table entry
	noModeRequest   = 15
)

var lostAMRWBFrame = []byte{amrwb.Header(amrwb.Lost)}

func amrwbOrLost(frame []byte) []byte {
	if len(frame) == 0 || amrwb.Check(frame) != nil {
		return lostAMRWBFrame
	}
	return frame
}

func packAMRWB(dst []byte, frames [][]byte, octetAlign bool) []byte {
	w := bitstream.Writer{Bytes: dst}
	endPart := func() {
		if octetAlign {
			w.Align()
		}
	}
	w.Write(noModeRequest, modeRequestBits)
	endPart()
	for i, frame := range frames {
		entry := uint(amrwbOrLost(frame)[0]>>2) & (moreFollows - 1)
		if i < len(frames)-1 {
			entry |= moreFollows
		}
		w.Write(entry, tableEntryBits)
		endPart()
	}
	for _, frame := range frames {
		frame = amrwbOrLost(frame)
		w.Copy(&bitstream.Reader{Bytes: frame[1:]}, amrwb.Bits(frame[0]))
		endPart()
	}
	return w.Bytes
}

func (u *Unpacker) unpackAMRWB(payload []byte) error {
	r := bitstream.Reader{Bytes: payload}
	endPart := func() {
		if u.format.OctetAlign {
			r.Align()
		}
	}
	request := int(r.Read(modeRequestBits))
	endPart()
	headers := make([]byte, 0, maxPacketFrames)
	for more := true; more; {
		entry := r.Read(tableEntryBits)
		endPart()
		header := byte(entry&^moreFollows) << 2
		if amrwb.Bits(header) < 0 {
			return fmt.Errorf("frame type %d is reserved", amrwb.Type(header))
		}
		if len(headers) == maxPacketFrames {
			return errors.New("its table lists too many frames")
		}
		headers, more = append(headers, header), entry&moreFollows != 0
	}
	for _, header := range headers {
		start := len(u.storage)
		w := bitstream.Writer{Bytes: append(u.storage, header)}
		w.Copy(&r, amrwb.Bits(header))
		endPart()
		u.storage = w.Bytes
		u.frames = append(u.frames, u.storage[start:len(u.storage):len(u.storage)])
	}
	// Section 4.5.1 has such packets discarded. It is also how a peer using the other packing shows.
	if r.BytesRead() != len(payload) {
		return fmt.Errorf("it has %d bytes, but its table calls for %d", len(payload), r.BytesRead())
	}
	if request == noModeRequest || u.format.modes()>>request&1 != 0 {
		u.modeRequest = request
	}
	return nil
}
