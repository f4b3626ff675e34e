package pei

import (
	"fmt"
	"time"

	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/tetra/at"
)

// confirmLimit is how long the radio may take to confirm that it has ceased, or left a call.
const confirmLimit = time.Second

// release is the giving up of the floor, or of a whole call. It lasts until the radio confirms it, and one that is
// not confirmed becomes ATH.
type release struct {
	// call is nil for a call that we know nothing of.
	call *call
	// leaving is ATH rather than AT+CUTXC, and keyed says that the transmitter is on.
	leaving, keyed bool
	sent           bool
	// due is when the confirmation is overdue, or before sending, when the audio has left the port.
	due time.Time
}

func (m *machine) keyed() bool {
	return (m.spurt != nil && m.spurt.phase == holding) || (m.release != nil && m.release.keyed)
}

// cease gives up the floor, or withdraws a demand for it.
func (m *machine) cease(c *call, keyed bool) {
	if r := m.release; r != nil && r.leaving {
		if keyed {
			m.release = &release{call: c, leaving: true, keyed: true} // the grant may have come after our ATH
		}
		return
	}
	m.release = &release{call: c, keyed: keyed || (m.release != nil && m.release.keyed)}
}

func (m *machine) leave(c *call) { m.release = &release{call: c, leaving: true, keyed: m.keyed()} }

// floorLost takes the radio's word that we are not transmitting in a call.
func (m *machine) floorLost(c *call) {
	if r := m.release; r != nil && r.call == c && r.keyed {
		if r.keyed = false; !r.leaving {
			m.release = nil
		}
	}
}

func (m *machine) unkey() bool {
	r := m.release
	if r == nil || r.sent || !r.due.IsZero() {
		return false
	}
	r.sent = true
	text := "ATH"
	if !r.leaving {
		text = fmt.Sprintf("AT+CUTXC=%d", r.call.handle)
	}
	return m.ask(text, patience, func(final at.Final) {
		switch {
		case m.release != r:
		case !r.leaving && !r.keyed:
			m.release = nil
		case final.OK() && r.call != nil:
			r.due = m.now.Add(confirmLimit)
		case !r.leaving || final == silence:
			m.leave(r.call)
		case r.keyed && !hungUp(final):
			m.restart("the radio refuses to hang up (" + final.String() + "), and may still be transmitting")
		default:
			m.left(r)
		}
	})
}

func (m *machine) left(r *release) {
	if m.release = nil; r.call != nil {
		m.drop(r.call, "the radio left the call", false)
	}
}

func (m *machine) tickRelease() {
	switch r := m.release; {
	case r == nil || !runner.Due(m.now, r.due):
	case !r.sent:
		r.due = time.Time{}
	case r.leaving:
		m.left(r)
	default:
		m.leave(r.call)
	}
}
