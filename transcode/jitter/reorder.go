// Package jitter undoes what networks do to voice. A [Reorder] puts packets back in order and finds the gaps, adding
// no delay while there are none. A [Playout] gives frames out at an even pace. Neither reads a clock.
package jitter

import "time"

const (
	reorderSlots = 32
	leastWait    = 70 * time.Millisecond
	mostWait     = 200 * time.Millisecond
	// longestGap bounds what is concealed at once, so that no packet can ask for much work.
	longestGap  = time.Second
	longestLead = 500 * time.Millisecond
)

// Packet is an RTP packet's voice.
type Packet struct {
	Sequence  uint16
	Timestamp uint32
	Payload   []byte
}

// Consumer takes a stream in order.
type Consumer interface {
	// Packet takes the next packet, and returns how much speech it held.
	Packet(Packet) time.Duration
	// Gap stands for speech that was lost, or a pause in which the sender sent nothing.
	Gap(length time.Duration, lost bool)
}

// Reorder holds packets back only while an earlier one may still come. It learns how long that takes.
type Reorder struct {
	consumer  Consumer
	clockRate int
	wait      time.Duration
	slots     [reorderSlots]heldPacket
	held      int

	started   bool
	next      uint16
	strays    int    // packets in a row that fit nowhere
	skipped   uint64 // bit n: the packet n+1 before next was given up
	last      heldPacket
	lastHolds time.Duration
	lead      time.Duration // how far what was given out is ahead of the clock
}

type heldPacket struct {
	Packet
	arrived time.Time
	present bool
}

// NewReorder returns a Reorder for timestamps at a clock rate.
func NewReorder(consumer Consumer, clockRate int) *Reorder {
	return &Reorder{consumer: consumer, clockRate: clockRate, wait: leastWait}
}

// Push takes a packet as it arrives, and reports false for one that is too late or a duplicate.
func (r *Reorder) Push(now time.Time, p Packet) bool {
	switch ahead := int(int16(p.Sequence - r.next)); {
	case !r.started, ahead < 0 && r.renumbered(-ahead, p), ahead >= reorderSlots && time.Duration(ahead)*r.lastHolds > longestGap:
		r.Flush()
		r.started, r.next, r.skipped = true, p.Sequence, 0
	case ahead < 0:
		r.noteLate(-ahead)
		return false
	case ahead >= reorderSlots:
		r.skipTo(p.Sequence)
	}
	r.strays = 0
	slot := &r.slots[p.Sequence%reorderSlots]
	if slot.present {
		return false
	}
	p.Payload = append(slot.Payload[:0], p.Payload...)
	*slot = heldPacket{Packet: p, arrived: now, present: true}
	r.held++
	r.release(now)
	return true
}

// renumbered tells a sender that has begun its numbering again, or never advances it, from stragglers.
func (r *Reorder) renumbered(behind int, p Packet) bool {
	if behind < reorderSlots {
		return p.Sequence == r.last.Sequence && p.Timestamp != r.last.Timestamp
	}
	r.strays++
	return r.strays > 2
}

func (r *Reorder) noteLate(behind int) {
	if behind <= 64 && r.skipped&(1<<(behind-1)) != 0 {
		r.wait = min(r.wait+20*time.Millisecond, mostWait)
	}
}

// Flush gives up on every missing packet, and hands on the held ones.
func (r *Reorder) Flush() {
	for r.held > 0 {
		r.step()
	}
}

func (r *Reorder) release(now time.Time) {
	for r.held > 0 && (r.slots[r.next%reorderSlots].present || r.overdue(now)) {
		r.step()
	}
}

// overdue counts from when the missing packet should have come, going by any that came after it.
func (r *Reorder) overdue(now time.Time) bool {
	for i := range r.slots {
		if p := &r.slots[i]; p.present && now.Sub(p.arrived)+min(time.Duration(p.Sequence-r.next)*r.lastHolds, r.wait/2) > r.wait {
			return true
		}
	}
	return false
}

func (r *Reorder) skipTo(sequence uint16) {
	for r.next != sequence {
		r.step()
	}
}

func (r *Reorder) step() {
	slot := &r.slots[r.next%reorderSlots]
	r.next++
	r.skipped <<= 1
	if !slot.present {
		r.skipped |= 1
		return
	}
	if gap, lost := r.gapBefore(slot); gap > 0 {
		r.consumer.Gap(gap, lost)
	}
	r.lastHolds = r.consumer.Packet(slot.Packet)
	r.last = *slot
	slot.present = false
	r.held--
}

// gapBefore believes a timestamp only as far as the clock on the wall bears it out. Otherwise it counts packets.
func (r *Reorder) gapBefore(p *heldPacket) (gap time.Duration, lost bool) {
	if !r.last.present {
		return 0, false
	}
	missing := 0
	for r.skipped>>(missing+1)&1 != 0 {
		missing++
	}
	counted := time.Duration(missing) * r.lastHolds
	stamped := time.Duration(int32(p.Timestamp-r.last.Timestamp))*time.Second/time.Duration(r.clockRate) - r.lastHolds
	waited := p.arrived.Sub(r.last.arrived) - r.lastHolds
	if stamped > counted && stamped <= waited+min(waited, r.wait) {
		counted = stamped
	}
	// Gaps that time does not bear out would keep a transmitter keyed long after its talker has let go.
	r.lead -= waited
	gap = max(0, min(counted, longestGap, longestLead-r.lead))
	r.lead = max(0, r.lead+gap)
	return gap, missing > 0
}
