package p25

import (
	"errors"
	"fmt"

	"crosspatch/lmr"
)

// Composer lays the frames of one talk spurt out in superframes.
type Composer struct {
	talk lmr.Talk
	slot int
	sync Sync
	gps  linkControl // zero unless the talker reports its position

	// sending is the link control of this LDU1, of which partsSent have gone; told is the last group word sent whole.
	sending, told linkControl
	coded         codedWord
	partsSent     int
}

// CheckTalk reports why link control cannot carry a talk.
func CheckTalk(talk lmr.Talk) error {
	if talk.Talkgroup > 0xFFFF || talk.Talker > 0xFFFFFF {
		return fmt.Errorf("talkgroup %d or talker %d is too large for P25", talk.Talkgroup, talk.Talker)
	}
	return nil
}

// Begin starts a spurt at slot 0.
func (c *Composer) Begin(talk lmr.Talk) {
	*c = Composer{talk: talk, sync: clearSync}
	if talk.Encrypted {
		c.sync = Sync{}
	}
	c.chooseWord()
}

// Update changes link control from the next LDU1 on.
func (c *Composer) Update(talk lmr.Talk) { c.talk = talk }

// Locate puts a Motorola GPS word in every second LDU1 of this spurt.
func (c *Composer) Locate(position lmr.Location) error {
	if !onEarth(position) {
		return fmt.Errorf("%g, %g is not a latitude and longitude", position.Latitude, position.Longitude)
	}
	c.gps = motorolaGPS(position)
	return nil
}

// Header is the word that opens the spurt. Ciphertext has one only from its first frame on, and only if that frame
// begins a superframe whose message indicator is known.
func (c *Composer) Header() (Header, bool) {
	known := !c.talk.Encrypted || c.slot == 1 && c.sync != c.sync.withoutIndicator()
	return Header{Sync: c.sync, Talkgroup: uint16(c.talk.Talkgroup)}, known
}

// Next places a frame. Ciphertext keeps its slot and side data.
func (c *Composer) Next(frame lmr.Frame) (Voice, error) {
	cipher := frame.Cipher
	switch {
	case len(frame.Data) != 0 && len(frame.Data) != IMBESize:
		return Voice{}, fmt.Errorf("an IMBE frame has %d bytes, not %d", IMBESize, len(frame.Data))
	case len(frame.Data) != 0 && cipher.Encrypted != c.talk.Encrypted:
		return Voice{}, errors.New("the frame and its talk spurt disagree about encryption")
	case cipher.Slot >= Superframe:
		return Voice{}, fmt.Errorf("slot %d is outside a superframe of %d", cipher.Slot, Superframe)
	}
	passing := cipher.Encrypted && c.talk.Encrypted
	if passing {
		c.slot, c.sync = int(cipher.Slot), cipher.Sync
	}
	voice := c.silent()
	if passing && voice.Slot >= LDUSlots-1 {
		voice.Side = cipher.Side
	}
	if voice.Damaged = len(frame.Data) == 0; !voice.Damaged {
		voice.IMBE = [IMBESize]byte(frame.Data)
	}
	return voice, nil
}

// Pad returns silence until an LDU is complete and the latest link control has been sent whole.
func (c *Composer) Pad() (Voice, bool) {
	if c.slot%LDUSlots == 0 && c.told == groupVoice(c.talk) {
		return Voice{}, false
	}
	voice := c.silent()
	voice.Damaged = c.talk.Encrypted // decrypting it would make noise
	return voice, true
}

func (c *Composer) silent() Voice {
	voice := Voice{Slot: c.slot, IMBE: silence(c.slot)}
	c.slot = (c.slot + 1) % Superframe
	part, ok := wordPart(voice.Slot)
	switch {
	case !ok:
	case voice.Slot < LDUSlots:
		voice.Side = c.linkControlPart(part)
	case c.talk.Encrypted:
		voice.Side = c.sync.withoutIndicator().Side(voice.Slot)
	default:
		voice.Side = clearSync.Side(voice.Slot)
	}
	return voice
}

func (c *Composer) linkControlPart(part int) [sideSize]byte {
	if part == 0 {
		c.chooseWord()
	}
	if part == c.partsSent {
		c.partsSent++
	}
	if c.partsSent == wordFrames && c.sending.kind() == groupWord {
		c.told = c.sending
	}
	return c.coded.part(part)
}

func (c *Composer) chooseWord() {
	next := groupVoice(c.talk)
	if c.gps != (linkControl{}) && c.told == next && c.sending == next {
		next = c.gps
	}
	c.sending, c.coded, c.partsSent = next, protect(next[:]), 0
}
