package peer

import (
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/floormsg"
)

const (
	// ordinaryPriority is that of a talker whose system gives none.
	ordinaryPriority = 100
	// Floor messages can be lost. One that awaits an answer goes again after quickRepeat, and a state after slowRepeat.
	quickRepeat = 200 * time.Millisecond
	slowRepeat  = time.Second
	// silenceLimit is how long the peer's talker or request lasts with no sign of it, as T1.
	silenceLimit = 4 * time.Second
	mostSpurts   = 32
	tick         = 20 * time.Millisecond
)

// floorOwner is what a floor needs of its share.
type floorOwner interface {
	submit(mcptt.Event) error
	sendFloor(floormsg.Message)
	sendVoice(now time.Time, packet []byte)
	// recycle takes back the buffer of a packet that has gone on.
	recycle(packet []byte)
	floorTerms() terms
	reaches(urgent bool) bool
	talker(named mcptt.Party) (mcptt.Party, bool)
	level(user string) mcptt.Class
	discard(reason string)
	// unanswered says that the call's packets do not get through.
	unanswered()
}

type terms struct {
	connected, queueing, kin bool
	maxPriority              uint8
	talkTimeout              time.Duration
}

// floor is floor control on a share's leg (TS 29.380 clause 6). Arrivals are the peer's talkers, whom it takes through
// the core's floor control. Departures are ours: the home announces them, and a participant asks for them.
// It does no I/O of its own and reads no clock.
type floor struct {
	owner floorOwner
	voice Voice
	leg   mcptt.Leg
	home  bool

	arrivals   []*arrival
	departures []*departure
	lastRef    uint64
	// awaited is when the oldest message was sent that the peer has yet to answer, or zero.
	awaited time.Time
	homeFloor
	participantFloor
}

func (f *floor) receive(now time.Time, m floormsg.Message) {
	f.awaited = time.Time{}
	source := fromParticipating
	if f.home {
		source = floormsg.FromController
	}
	if m.WantAck {
		f.owner.sendFloor(m.Acknowledge(source))
	}
	if f.home {
		f.receiveAtHome(now, m)
	} else {
		f.receiveFromHome(now, m)
	}
}

func (f *floor) expectAnswer(now time.Time) {
	if f.awaited.IsZero() {
		f.awaited = now
	}
}

func (f *floor) step(now time.Time) {
	if !f.awaited.IsZero() && now.Sub(f.awaited) > silenceLimit {
		f.owner.unanswered()
	}
	f.stepDepartures(now)
	f.stepArrivals(now)
	if f.home {
		f.stepHome(now)
	} else {
		f.stepParticipant(now)
	}
}

func (f *floor) busy() bool { return len(f.arrivals)+len(f.departures) > 0 || f.request != nil }

// pause is how long step can be left.
func (f *floor) pause(now time.Time) time.Duration {
	if !f.busy() && f.release.left == 0 && f.repeats == 0 {
		return retryWait / 2
	}
	pause := tick
	if d := f.speaker(); d != nil && d.flowing && len(d.held) > 0 {
		pause = min(pause, d.due().Sub(now))
	}
	if len(f.arrivals) > 0 && f.arrivals[0].flowing && len(f.arrivals[0].held) > 0 {
		pause = min(pause, f.arrivals[0].due().Sub(now))
	}
	return max(pause, time.Millisecond)
}

// disconnected follows the end of the call. What has arrived is still played, and our talkers wait for the next call.
func (f *floor) disconnected(now time.Time) {
	for _, a := range f.arrivals {
		a.close(now)
	}
	for _, d := range f.departures {
		d.flowing = false
	}
	f.awaited, f.homeFloor, f.participantFloor = time.Time{}, homeFloor{}, participantFloor{serial: f.serial}
}

// forgetSpeech drops what was held in a format that the call turns out not to have.
func (f *floor) forgetSpeech() {
	for _, d := range f.departures {
		f.discard(len(d.held), "codec")
		d.held = nil
	}
}

func (f *floor) discard(packets int, reason string) {
	for range packets {
		f.owner.discard(reason)
	}
}
