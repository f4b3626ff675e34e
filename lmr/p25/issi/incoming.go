package issi

import (
	"cmp"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/reorder"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/issi/internal/wire"
)

const (
	// voiceTimeout ends a spurt whose end never came, and openingTimeout one that never got to its speech.
	voiceTimeout   = time.Second
	openingTimeout = 6 * time.Second
	// lively is how recently a spurt must have been heard to keep out another. It is above the interval of requests.
	lively = 600 * time.Millisecond
	// remembered is how long after its last packet a spurt's number still means that spurt.
	remembered = 1500 * time.Millisecond
	// emergencyCallLife is how soon after an emergency INVITE a spurt is taken to be its cause.
	emergencyCallLife = 2 * time.Second

	// holdLimit covers late entry and a whole LDU2.
	holdLimit = 2 * p25.Superframe
	// furthestLate is how many packets back one may be and still count as late, not as a restart.
	furthestLate = 64
)

// fate is what became of a packet.
type fate int

const (
	ignored fate = iota
	opened       // it began a spurt
	taken
	refused // its spurt does not have the floor
)

// incoming follows the speech that a leg receives, one spurt at a time. It goes by sequence numbers and frame types,
// because the timestamps of real equipment mean nothing. Frames are held until their talker is known, and whether they
// are ciphertext.
type incoming struct {
	talkgroup uint32
	receiver  lmr.Receiver
	// claim is called while the spurt is ripe but not open. It may present or refuse it.
	claim func()
	// arbiter is set at the home, where a spurt keeps the floor against its equals.
	arbiter bool

	spurt
	held           []heldFrame
	buffer         *reorder.Buffer
	old            map[uint8]oldSpurt
	emergencyUntil time.Time
	now            time.Time
	delivering     heldFrame // backs the frame being delivered
}

// spurt is what is known of the transmission in progress.
type spurt struct {
	active bool
	number uint8
	talk   lmr.Talk
	talker wire.Talker
	// requested is set when the talker waits for an answer.
	requested bool
	// open is set between TalkStart and TalkEnd, and reported is what the receiver was last told.
	open     bool
	reported lmr.Talk
	// flowing is set once frames are no longer held, and closing while the spurt ends.
	flowing, closing bool

	lastPacket time.Time
	sequence   uint16
	anyVoice   bool
	hadHeader  bool
	// position is the newest frame's. Its slot is the position modulo the superframe.
	position int64
	sync     p25.SyncFollower
}

// oldSpurt is one that has ended or was refused, and whose packets may still come.
type oldSpurt struct {
	until    time.Time
	refused  bool
	sequence uint16
	talk     lmr.Talk
}

type heldFrame struct {
	imbe   [p25.IMBESize]byte
	empty  bool
	cipher lmr.Cipher
}

func (h *heldFrame) frame(talkgroup uint32) lmr.Frame {
	frame := lmr.Frame{Talkgroup: talkgroup, Codec: lmr.IMBE, Cipher: h.cipher}
	if !h.empty {
		frame.Data = h.imbe[:]
	}
	return frame
}

func newIncoming(talkgroup uint32, receiver lmr.Receiver, claim func()) *incoming {
	in := &incoming{talkgroup: talkgroup, receiver: receiver, claim: claim, old: map[uint8]oldSpurt{}}
	in.buffer = reorder.New(in.emit)
	return in
}

// expectEmergency follows an INVITE that says so, and marks the present spurt or the next.
func (in *incoming) expectEmergency(now time.Time) {
	if in.active {
		in.talk.Emergency = true
	} else {
		in.emergencyUntil = now.Add(emergencyCallLife)
	}
}

// forgetOld follows a new call, in which the numbers may begin again.
func (in *incoming) forgetOld() { clear(in.old) }

// outranks reports whether a talker takes the floor from the present spurt.
func (s *spurt) outranks(talk lmr.Talk, talker wire.Talker) bool {
	return !s.talk.Emergency && (talk.Emergency || talker.Preempts() && !s.talker.Preempts())
}

// packet takes a request, a start, progress or an end.
func (in *incoming) packet(now time.Time, sequence uint16, p *wire.Packet) fate {
	in.now = now
	talk := p25.ReadOptions(p.Options)
	talk.Talkgroup, talk.Talker = in.talkgroup, p.Talker.Who().Number
	same := in.active && p.Spurt == in.number
	if same && talk.Talker != 0 && in.talk.Talker != 0 && in.talk.Talker != p25.Console && talk.Talker != in.talk.Talker {
		in.end(true)
		delete(in.old, p.Spurt)
		same = false
	}
	result := taken
	if !same {
		if result = in.admit(sequence, p, talk); result != opened {
			return result
		}
	}
	in.read(sequence, p, talk)
	if p.Kind == wire.End {
		in.sequence = sequence
		in.end(false)
	}
	in.advance()
	return result
}

// admit decides on a packet that is not of the present spurt.
func (in *incoming) admit(sequence uint16, p *wire.Packet, talk lmr.Talk) fate {
	old := in.old[p.Spurt]
	if !in.now.Before(old.until) {
		old = oldSpurt{}
	}
	newEmergency := talk.Emergency && (!old.talk.Emergency || old.talk.Talker == 0 && talk.Talker != 0)
	rival := in.active && in.now.Sub(in.lastPacket) < lively && (in.arbiter || p.Losing) &&
		!in.outranks(talk, p.Talker) && (talk.Talker == 0 || talk.Talker != in.talk.Talker)
	switch {
	case p.Kind == wire.End:
		return ignored
	case !old.until.IsZero() && !old.refused && int16(sequence-old.sequence) <= 0:
		return ignored
	case old.refused && !newEmergency && (in.arbiter || in.active):
		old.until = in.now.Add(remembered)
		in.old[p.Spurt] = old
		return refused
	case rival:
		in.turnAway(p.Spurt, talk)
		return refused
	}
	if in.active {
		number, replaced := in.number, in.talk
		in.end(true)
		in.old[number] = oldSpurt{until: in.now.Add(remembered), refused: true, talk: replaced}
	}
	in.spurt = spurt{active: true, number: p.Spurt, sequence: sequence - 1, talk: lmr.Talk{Talkgroup: in.talkgroup}}
	in.talk.Emergency, in.emergencyUntil = in.now.Before(in.emergencyUntil), time.Time{}
	return opened
}

// turnAway remembers a spurt that will not be reported. Its emergency is reported all the same.
func (in *incoming) turnAway(number uint8, talk lmr.Talk) {
	in.old[number] = oldSpurt{until: in.now.Add(remembered), refused: true, talk: talk}
	if talk.Emergency {
		in.receiver.Receive(lmr.Alarm{Unit: talk.Talker, Talkgroup: in.talkgroup})
	}
}

// read keeps the last good talker and flags, since real equipment blanks them in mid-spurt.
func (in *incoming) read(sequence uint16, p *wire.Packet, talk lmr.Talk) {
	in.lastPacket, in.requested = in.now, in.requested || p.Kind == wire.Request && in.arbiter
	if talk.Talker != 0 || p.HasTalker && in.talk.Talker == 0 {
		in.talk.Talker, in.talker = talk.Talker, p.Talker
	}
	in.talk.Priority = cmp.Or(talk.Priority, in.talk.Priority)
	in.talk.Emergency, in.talk.Encrypted = in.talk.Emergency || talk.Emergency, in.talk.Encrypted || talk.Encrypted
	if p.HasHeader {
		in.hadHeader = true
		in.sync.Header(p.Header)
	}
	if len(p.Voice) == 0 {
		return
	}
	ahead := int16(sequence - in.sequence)
	repeated := ahead == 0 && in.behind(p.Voice[len(p.Voice)-1]) == 0
	if in.anyVoice && (repeated || ahead < 0 && ahead > -furthestLate) {
		in.putLate(int(-ahead)*len(p.Voice), p.Voice)
		return
	}
	in.sequence = sequence
	for _, body := range p.Voice {
		in.put(body)
	}
}

// behind is how many slots before the newest frame's a block's is.
func (in *incoming) behind(body []byte) int64 {
	return (in.position + p25.Superframe - int64(wire.Slot(body))) % p25.Superframe
}

func (in *incoming) put(body []byte) {
	if in.anyVoice {
		in.position += p25.Superframe - in.behind(body)
	} else {
		in.anyVoice, in.position = true, int64(wire.Slot(body))
		if in.hadHeader && in.position < p25.LDUSlots {
			in.buffer.Restart(0) // a header is followed by slot 0
		} else {
			in.buffer.Restart(in.position)
		}
	}
	in.buffer.Put(in.now, in.position, body)
}

func (in *incoming) putLate(framesBack int, bodies [][]byte) {
	if framesBack+len(bodies) > p25.Superframe { // its slots would be ambiguous
		return
	}
	for _, body := range bodies {
		in.buffer.Put(in.now, in.position-in.behind(body), body)
	}
}

func (in *incoming) emit(position int64, body []byte) {
	voice := p25.Voice{Slot: int(position % p25.Superframe), Missing: true}
	if body != nil {
		voice = wire.ParseVoice(body)
	}
	in.held = append(in.held, heldFrame{voice.IMBE, voice.Missing || voice.Damaged, in.sync.Voice(voice)})
}

// advance reports what has become ready.
func (in *incoming) advance() {
	if !in.active {
		return
	}
	in.talk.Encrypted = in.talk.Encrypted || in.sync.Encrypted()
	known := in.talk.Talker != 0 && (in.sync.Known() || in.talk.Encrypted)
	in.flowing = in.flowing || len(in.held) > 0 && (known || in.closing || len(in.held) >= holdLimit)
	if !in.open && (in.flowing || in.requested || in.talk.Emergency && (in.closing || in.talk.Talker != 0)) {
		in.claim()
	}
	if !in.open {
		return
	}
	if in.talk != in.reported {
		in.reported = in.talk
		in.receiver.Receive(lmr.TalkUpdate{Talk: in.talk})
	}
	if in.flowing {
		in.deliver()
	}
}

func (in *incoming) deliver() {
	for _, held := range in.held {
		if in.delivering = held; in.talk.Encrypted {
			in.delivering.cipher = in.sync.Complete(held.cipher)
		} else {
			in.delivering.cipher = lmr.Cipher{}
		}
		in.receiver.ReceiveFrame(in.delivering.frame(in.talkgroup))
	}
	in.held = in.held[:0]
}

// present reports the spurt.
func (in *incoming) present() {
	in.open, in.reported = true, in.talk
	in.receiver.Receive(lmr.TalkStart{Talk: in.talk})
}

// refuse ends the spurt, and turns away the rest of it.
func (in *incoming) refuse(now time.Time) {
	in.now = now
	number, talk, open := in.number, in.talk, in.open
	in.close(false)
	if open {
		in.old[number] = oldSpurt{until: now.Add(remembered), refused: true, talk: talk}
	} else {
		in.turnAway(number, talk)
	}
}

// end reports even a spurt that was too short to name itself. One that was lost may resume.
func (in *incoming) end(lost bool) {
	in.buffer.Flush()
	in.closing = true
	if in.advance(); in.active && !lost {
		in.old[in.number] = oldSpurt{until: in.now.Add(remembered), sequence: in.sequence}
	}
	in.close(lost)
}

func (in *incoming) close(lost bool) {
	in.buffer.Flush()
	if in.open {
		in.receiver.Receive(lmr.TalkEnd{Talkgroup: in.talkgroup, Lost: lost})
	}
	in.spurt, in.held = spurt{}, in.held[:0]
}

func (in *incoming) expires() time.Time {
	switch {
	case !in.active:
		return time.Time{}
	case in.anyVoice:
		return in.lastPacket.Add(voiceTimeout)
	}
	return in.lastPacket.Add(openingTimeout)
}

func (in *incoming) deadline() time.Time { return earlier(in.expires(), in.buffer.Deadline()) }

func (in *incoming) tick(now time.Time) {
	in.now = now
	if in.buffer.Tick(now); udplink.Due(now, in.expires()) {
		in.end(true)
	}
	in.advance()
}
