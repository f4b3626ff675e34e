package lmr

import "time"

// Codec names the coding of a frame. All are 8 kHz mono.
type Codec string

// The codecs of radio links.
const (
	IMBE  Codec = "imbe"  // 11 bytes in 20 ms
	ACELP Codec = "acelp" // 18 bytes in 30 ms
	PCMU  Codec = "pcmu"  // G.711 mu-law, 160 bytes in 20 ms
	PCMA  Codec = "pcma"  // G.711 A-law, 160 bytes in 20 ms
	PCM   Codec = "pcm"   // signed 16-bit little-endian, 320 bytes in 20 ms
)

// FrameDuration is how much speech one frame holds.
func (c Codec) FrameDuration() time.Duration {
	if c == ACELP {
		return 30 * time.Millisecond
	}
	return 20 * time.Millisecond
}

// Frame is one whole frame of voice. Links deliver frames in order, and mark the place of each one that went missing.
type Frame struct {
	Talkgroup uint32
	Codec     Codec
	// Data is empty for a frame that was lost or is too damaged to play.
	Data []byte
	// Cipher is the zero value for clear voice.
	Cipher Cipher
}

// Cipher is what a radio needs beside the frames to decrypt them.
type Cipher struct {
	Encrypted bool
	// Slot is the frame's place in its superframe, from 0, on which the key stream depends.
	Slot uint8
	// Side is the synchronisation and low-speed data that travelled with this frame.
	Side [3]byte
	// Sync is the synchronisation word in force for this superframe: message indicator, algorithm and key ID.
	Sync [12]byte
}
