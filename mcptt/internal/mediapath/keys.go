package mediapath

import (
	"errors"
	"slices"
	"time"

	"crosspatch/mcptt/internal/session"
)

// overlap is how long the peer's old key still serves after a change, for what was under way.
const overlap = 10 * time.Second

// keys are a path's SRTP state. All is nil in the clear.
type keys struct {
	// own is what our description says: an offer of several, or the one agreed.
	own []session.Key
	out *sealer
	in  *opener

	previous      *opener
	previousUntil time.Time
}

// Offer makes fresh keys for our description: one in the suite that is in use, or else one in each.
// What we send keeps its key until [Path.Switch].
func (p *Path) Offer() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if k := &p.keys; k.out != nil {
		k.own = []session.Key{session.NewKey(k.own[0].Tag, k.own[0].Suite)}
	} else {
		k.own = []session.Key{session.NewKey(1, session.GCM), session.NewKey(2, session.Counter)}
	}
}

// Withdraw takes back an offer that has not been agreed.
func (p *Path) Withdraw() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.keys.out == nil {
		p.keys.own = nil
	}
}

// Keys are those for our description.
func (p *Path) Keys() []session.Key {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.keys.own
}

// Encrypted reports whether keys have been agreed. A path never goes back to the clear.
func (p *Path) Encrypted() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.keys.out != nil
}

// ErrDowngrade is a description with no key, for a path that has one.
var ErrDowngrade = errors.New("an encrypted stream cannot go on in the clear")

// Agree takes the keys in the peer's description. An offer of a new key is answered with a new key.
func (p *Path) Agree(theirs []session.Key, offered bool) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	k := &p.keys
	switch {
	case len(theirs) == 0 && k.out != nil:
		return ErrDowngrade
	case len(theirs) == 0:
		k.own = nil
		return nil
	}
	// A key that we know keeps its memory of what has been received. The previous one is in a description that was overtaken.
	known := slices.IndexFunc(theirs, func(key session.Key) bool { return k.in.uses(key) || k.previous.uses(key) })
	chosen := theirs[max(0, known)]
	ours := slices.IndexFunc(k.own, func(key session.Key) bool { return key.Suite == chosen.Suite })
	var own session.Key
	switch {
	case ours >= 0 && (!offered || known >= 0):
		own, own.Tag = k.own[ours], chosen.Tag
	case offered && known < 0:
		own = session.NewKey(chosen.Tag, chosen.Suite)
	default:
		return errors.New("the SRTP suite is not the one that was offered")
	}
	if known < 0 {
		in, err := newOpener(chosen)
		if err != nil {
			return err
		}
		k.in, k.previous, k.previousUntil = in, k.in, time.Now().Add(overlap)
	}
	if k.own = []session.Key{own}; k.out == nil || !offered {
		k.switchOver()
	}
	return nil
}

// Switch starts sending with the key of our last answer, now that the peer has that.
func (p *Path) Switch() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.keys.out != nil {
		p.keys.switchOver()
	}
}

func (k *keys) switchOver() {
	if k.out == nil || k.out.secret != k.own[0].Secret {
		k.out = newSealer(k.own[0])
	}
}

func (k *keys) seal(packet []byte) ([]byte, error) { return k.out.seal(packet) }

func (k *keys) open(datagram []byte) (packet []byte, dropped string) {
	packet, dropped = k.in.open(datagram)
	if dropped != "" && k.previous != nil && time.Now().Before(k.previousUntil) {
		return k.previous.open(datagram)
	}
	return packet, dropped
}
