package recorder

import (
	"encoding/binary"
	"errors"

	"crosspatch/lmr"
)

// Frames are stored one after another. Each is a varint of twice its length, plus one if it is encrypted, and then its
// bytes. An encrypted one goes on with its slot, its side data and its synchronisation word. A lost frame has length 0.

const cipherBytes = 1 + len(lmr.Cipher{}.Side) + len(lmr.Cipher{}.Sync)

func appendFrame(stored, data []byte, cipher lmr.Cipher) []byte {
	if !cipher.Encrypted {
		return append(binary.AppendUvarint(stored, uint64(2*len(data))), data...)
	}
	stored = append(binary.AppendUvarint(stored, uint64(2*len(data)+1)), data...)
	return append(append(append(stored, cipher.Slot), cipher.Side[:]...), cipher.Sync[:]...)
}

// ErrDamaged is for a recording whose frames are not those that were recorded.
var ErrDamaged = errors.New("the stored frames are not those that were recorded: the disk is failing, or they were altered")

func eachFrame(stored []byte, take func(data []byte, cipher lmr.Cipher)) error {
	for len(stored) > 0 {
		head, n := binary.Uvarint(stored)
		cipher := lmr.Cipher{Encrypted: head%2 == 1}
		if n <= 0 || head/2+head%2*uint64(cipherBytes) > uint64(len(stored)-n) {
			return ErrDamaged
		}
		data := stored[n:][:head/2]
		if stored = stored[n+len(data):]; cipher.Encrypted {
			cipher.Slot = stored[0]
			copy(cipher.Sync[:], stored[1+copy(cipher.Side[:], stored[1:]):])
			stored = stored[cipherBytes:]
		}
		take(data, cipher)
	}
	return nil
}
