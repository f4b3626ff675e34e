package p25

import "crosspatch/lmr"

// holdLimit covers late entry followed by two LDU1s that name nobody.
const holdLimit = 3*Superframe + LDUSlots

// Follower turns the frames of a P25 channel into talk spurts. It holds frames until it knows their talkgroup,
// their talker and whether they are ciphertext.
type Follower struct {
	receiver lmr.Receiver
	transmission
	held []heldFrame
	imbe [IMBESize]byte // backs the frame being delivered
}

// transmission is what has been learnt since the last End.
type transmission struct {
	// open is set between TalkStart and TalkEnd, and reported is what the receiver was last told.
	open     bool
	reported lmr.Talk
	// named is the last group word, and identified says that it applies to the frames now arriving.
	named      lmr.Talk
	identified bool
	private    bool
	complained bool
	alarmed    bool // for the private call under way

	headerGroup uint32
	// fromHeader is set while nothing but the header vouches for the encryption state.
	fromHeader  bool
	cipherKnown bool
	// inForce applies to this superframe and upcoming to the next. Both are zero while unknown.
	inForce, upcoming Sync
	anyVoice          bool

	collector   collector
	harrisFirst linkControl
	position    lmr.Location // waits for its talker; zero when there is none
}

type heldFrame struct {
	Voice
	sync Sync
}

// NewFollower returns an idle follower.
func NewFollower(receiver lmr.Receiver) *Follower {
	return &Follower{receiver: receiver, held: make([]heldFrame, 0, holdLimit)}
}

// Header takes the header of the transmission. It starts no spurt.
func (f *Follower) Header(header Header) {
	if f.open || f.anyVoice && f.cipherKnown {
		return
	}
	f.headerGroup, f.fromHeader, f.cipherKnown = uint32(header.Talkgroup), true, true
	f.inForce, f.upcoming = header.Sync, header.Sync
	if f.anyVoice {
		f.upcoming = header.Sync.withoutIndicator()
	}
}

// Doubt tells that the next frames may belong to another transmission. They are held until link control settles it.
func (f *Follower) Doubt() {
	f.identified, f.cipherKnown, f.fromHeader, f.headerGroup = false, false, false, 0
	f.collector, f.harrisFirst = collector{}, linkControl{}
}

// Voice takes the next frame. Slots follow one another, with a Missing frame for each that never came.
func (f *Follower) Voice(voice Voice) {
	f.anyVoice = true
	if voice.Slot == 0 {
		f.inForce, f.upcoming = f.upcoming, f.upcoming.withoutIndicator()
	}
	f.readSide(voice)
	if f.private && voice.Slot == 0 {
		f.held = f.held[:0] // only a superframe whose own link control names a group may yet be passed on
	}
	f.held = append(f.held, heldFrame{voice, f.inForce})
	switch {
	case f.identified && f.cipherKnown:
		f.release()
	case len(f.held) == holdLimit:
		f.settle()
	}
}

// End closes the transmission, reporting even one that was too short to name itself in full.
func (f *Follower) End(lost bool) {
	if len(f.held) > 0 {
		f.readUnchecked()
		f.settle()
	}
	f.closeSpurt(lost)
	f.transmission, f.held = transmission{}, f.held[:0]
}

func (f *Follower) readSide(voice Voice) {
	if voice.Slot%LDUSlots == 0 {
		f.collector = collector{}
	}
	part, ok := wordPart(voice.Slot)
	if !ok || voice.Missing || f.collector.decoded {
		return
	}
	f.collector.add(part, voice.Side)
	if voice.Slot < LDUSlots {
		var lc linkControl
		if f.collector.decode(lc[:]) {
			f.readLinkControl(lc)
		}
		return
	}
	var sync Sync
	if f.collector.decode(sync[:]) {
		f.upcoming, f.cipherKnown, f.fromHeader = sync, true, false
	}
}

// readUnchecked uses link control that was cut off before its parity, so that the shortest emergency is reported.
func (f *Follower) readUnchecked() {
	const options, throughGroup, throughTalker = 0b001, 0b011, 0b111
	present := f.collector.present
	if f.identified || f.held[len(f.held)-1].Slot >= LDUSlots || present > throughTalker || present&options == 0 {
		return
	}
	lc := linkControl(f.collector.word[:])
	switch kind := lc.kind(); {
	case kind == privateWord:
		f.readLinkControl(lc)
	case kind != groupWord, f.open && present != throughTalker:
	case present&throughGroup == throughGroup:
		f.identify(lc.talk())
	case f.headerGroup != 0:
		talk := lc.talk()
		talk.Talkgroup = f.headerGroup
		f.identify(talk)
	}
}

func (f *Follower) readLinkControl(lc linkControl) {
	switch lc.kind() {
	case groupWord:
		f.identify(lc.talk())
	case privateWord:
		f.closeSpurt(true)
		if !f.private {
			f.receiver.Receive(lmr.Discard{Reason: lmr.Unsupported, Detail: "a unit-to-unit or telephone call"})
		}
		// The call is not carried, but its emergency must not go unheard.
		if talk := lc.talk(); lc[0]&opcodeMask == opcodeUnitVoice && talk.Emergency && !f.alarmed {
			f.alarmed = true
			f.receiver.Receive(lmr.Alarm{Unit: talk.Talker})
		}
		f.Doubt()
		f.private, f.held, f.collector.decoded = true, f.held[:0], true
	case motorolaGPSWord:
		f.position = lc.motorolaPosition()
	case harrisGPSFirstWord:
		f.harrisFirst = lc
	case harrisGPSSecondWord:
		if position, ok := harrisPosition(f.harrisFirst, lc); ok && f.harrisFirst != (linkControl{}) {
			f.position = position
		}
		f.harrisFirst = linkControl{}
	case otherWord:
	}
}

func (f *Follower) identify(talk lmr.Talk) {
	switch {
	case f.open && continues(f.reported, talk):
		f.cipherKnown = true
		if talk.Talker == 0 {
			talk.Talker = f.reported.Talker
		}
	case f.open || f.private:
		f.changeTalker()
	case f.fromHeader && f.headerGroup != talk.Talkgroup && !f.upcoming.encrypted():
		f.cipherKnown = false // the header may be left over from another transmission
	}
	f.named, f.identified, f.private, f.alarmed = talk, true, false, false
}

// continues reports whether a group word belongs to the spurt in progress.
func continues(spurt, word lmr.Talk) bool {
	unnamed := spurt.Talker == 0 || spurt.Talker == Console || word.Talker == 0
	return spurt.Talkgroup == word.Talkgroup && (unnamed || spurt.Talker == word.Talker)
}

// changeTalker forgets what was known of a transmission whose terminator never came.
func (f *Follower) changeTalker() {
	f.closeSpurt(true)
	if f.identified || f.private || !f.cipherKnown {
		f.cipherKnown, f.inForce, f.upcoming = false, Sync{}, Sync{}
	}
	if f.private {
		f.position = lmr.Location{}
	}
	f.harrisFirst = linkControl{}
	kept := f.held[:0]
	for _, frame := range f.held {
		if len(kept) > 0 || !frame.Missing {
			kept = append(kept, heldFrame{Voice: frame.Voice})
		}
	}
	f.held = kept
}

// settle makes the best of held frames that can wait no longer.
func (f *Follower) settle() {
	switch {
	case f.private:
	case f.identified: // link control has its own encryption flag
		f.cipherKnown = true
		f.release()
	case f.open: // the frames may be another's, so only their places are passed on
		for range f.held {
			f.receiver.ReceiveFrame(lmr.Frame{Talkgroup: f.reported.Talkgroup, Codec: lmr.IMBE})
		}
		f.held = f.held[:0]
	case f.headerGroup != 0:
		f.named, f.identified = lmr.Talk{Talkgroup: f.headerGroup}, true
		f.release()
	default:
		if !f.complained {
			f.complained = true
			f.receiver.Receive(lmr.Discard{Reason: lmr.Malformed, Detail: "voice without readable link control"})
		}
		f.held = append(f.held[:0], f.held[1:]...)
	}
}

func (f *Follower) release() {
	talk := f.named
	talk.Encrypted = talk.Encrypted || f.upcoming != Sync{} && f.upcoming.encrypted() || f.inForce != Sync{} && f.inForce.encrypted()
	switch {
	case !f.open:
		f.receiver.Receive(lmr.TalkStart{Talk: talk})
	case talk != f.reported:
		f.receiver.Receive(lmr.TalkUpdate{Talk: talk})
	}
	f.open, f.reported = true, talk
	if f.position != (lmr.Location{}) && talk.Talker != 0 {
		f.position.Unit = talk.Talker
		f.receiver.Receive(f.position)
		f.position = lmr.Location{}
	}
	for i := range f.held {
		f.deliver(&f.held[i])
	}
	f.held = f.held[:0]
}

func (f *Follower) deliver(held *heldFrame) {
	frame := lmr.Frame{Talkgroup: f.reported.Talkgroup, Codec: lmr.IMBE}
	if !held.Missing && !held.Damaged {
		f.imbe = held.IMBE
		frame.Data = f.imbe[:]
	}
	if f.reported.Encrypted {
		frame.Cipher = lmr.Cipher{Encrypted: true, Slot: uint8(held.Slot), Sync: held.sync}
		if held.sync == (Sync{}) {
			frame.Cipher.Sync = f.upcoming.withoutIndicator()
		}
		if held.Slot >= LDUSlots-1 {
			frame.Cipher.Side = held.Side
		}
	}
	f.receiver.ReceiveFrame(frame)
}

func (f *Follower) closeSpurt(lost bool) {
	if f.open {
		f.open = false
		f.receiver.Receive(lmr.TalkEnd{Talkgroup: f.reported.Talkgroup, Lost: lost})
	}
}
