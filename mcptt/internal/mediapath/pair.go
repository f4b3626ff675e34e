package mediapath

import (
	"errors"
	"net/netip"

	"crosspatch/mcptt/internal/session"
)

// Pair is the two paths of one call.
type Pair struct{ Voice, Floor *Path }

// Offer is [Path.Offer] for both.
func (p Pair) Offer() {
	p.Voice.Offer()
	p.Floor.Offer()
}

// Withdraw is [Path.Withdraw] for both.
func (p Pair) Withdraw() {
	p.Voice.Withdraw()
	p.Floor.Withdraw()
}

// Switch is [Path.Switch] for both.
func (p Pair) Switch() {
	p.Voice.Switch()
	p.Floor.Switch()
}

// Check says why the paths cannot take a description, before anything has been changed.
func (p Pair) Check(remote session.Description) error {
	switch {
	case remote.Secure && len(remote.Keys) == 0:
		return errors.New("the SRTP suites are " + string(session.GCM) + " and " + string(session.Counter))
	case p.Voice.Encrypted() && len(remote.Keys) == 0, p.Floor.Encrypted() && remote.Floor != nil && len(remote.Floor.Keys) == 0:
		return ErrDowngrade
	}
	return nil
}

// Connect takes the peer's offer or answer, which came from host.
func (p Pair) Connect(remote session.Description, host netip.Addr, offered bool) error {
	if err := p.Voice.Agree(remote.Keys, offered); err != nil {
		return err
	}
	p.Voice.Connect(Peer{Address: remote.Audio, Host: host, SSRC: remote.SSRC})
	if remote.Floor == nil {
		p.Floor.Withdraw()
		return nil
	}
	if err := p.Floor.Agree(remote.Floor.Keys, offered); err != nil {
		return err
	}
	p.Floor.Connect(Peer{Address: remote.Floor.Address, Host: host, SSRC: remote.Floor.Sender})
	return nil
}

// Describe adds our keys to a description.
func (p Pair) Describe(local session.Description) session.Description {
	if local.Keys = p.Voice.Keys(); local.Floor != nil {
		local.Floor = new(*local.Floor)
		local.Floor.Keys = p.Floor.Keys()
	}
	return local
}
