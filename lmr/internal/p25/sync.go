package p25

import "crosspatch/lmr"

// SyncFollower follows the encryption sync of one transmission on an interface that carries no link control.
type SyncFollower struct {
	// inForce applies to this superframe and upcoming to the next. Both are zero while unknown.
	inForce, upcoming Sync
	anyVoice          bool
	collector         collector
}

// Header takes a header word. One that is repeated in mid-speech is believed only for its algorithm and key.
func (f *SyncFollower) Header(header Header) {
	switch {
	case !f.anyVoice:
		f.inForce, f.upcoming = header.Sync, header.Sync
	case !f.Known():
		f.upcoming = header.Sync.withoutIndicator()
	}
}

// Voice takes the next frame, and returns what a radio would need to decrypt it.
func (f *SyncFollower) Voice(voice Voice) lmr.Cipher {
	if f.anyVoice = true; voice.Slot == 0 {
		f.inForce, f.upcoming, f.collector = f.upcoming, f.upcoming.withoutIndicator(), collector{}
	}
	if part, ok := wordPart(voice.Slot); ok && voice.Slot >= LDUSlots && !voice.Missing && !f.collector.decoded {
		f.collector.add(part, voice.Side)
		if sync := (Sync{}); f.collector.decode(sync[:]) {
			f.upcoming = sync
		}
	}
	cipher := lmr.Cipher{Encrypted: true, Slot: uint8(voice.Slot), Sync: f.inForce}
	if voice.Slot >= LDUSlots-1 {
		cipher.Side = voice.Side
	}
	return cipher
}

// Complete gives the algorithm and key to a frame that came before they were known.
func (f *SyncFollower) Complete(cipher lmr.Cipher) lmr.Cipher {
	if cipher.Sync == (Sync{}) {
		cipher.Sync = f.upcoming.withoutIndicator()
	}
	return cipher
}

// Known reports whether a header or a sync word has been read.
func (f *SyncFollower) Known() bool { return f.upcoming != Sync{} }

// Encrypted reports whether they name a cipher.
func (f *SyncFollower) Encrypted() bool { return f.Known() && f.upcoming.encrypted() }
