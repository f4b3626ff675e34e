package sip

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/udplink"
)

const (
	// keypad is in the order of the event codes (RFC 4733, 3.2).
	keypad = "0123456789*#ABCD"
	endBit = 0x80

	// digitPatience is the longest pause inside a sequence, which may be keyed by hand.
	digitPatience = 3 * time.Second
	longestText   = 64
	// unreported is how many samples an event may have run on since its last packet.
	unreported = 480
	// longestEvent is the most samples that one timestamp can stand for.
	longestEvent = 0xFFFF
)

type eventID struct {
	ssrc, timestamp uint32
	code            byte
}

// collector turns telephone events into digits, and digits into keying, alarms and texts.
type collector struct {
	settings *Settings
	out      lmr.Receiver
	listener *stream.Listener

	// seen are the last events, newest last, since each comes in many packets and some come late.
	seen []eventID
	// length and ended describe the newest.
	length uint32
	ended  bool

	digits  []byte
	expires time.Time
}

// event counts a digit at the first of its packets to arrive, so that any one of them is enough.
func (c *collector) event(now time.Time, p *stream.Packet) {
	const remembered = 8
	if len(p.Payload) < stream.EventSize {
		c.out.Receive(lmr.Discard{Reason: lmr.Malformed, Detail: fmt.Sprintf("a telephone event of %d bytes", len(p.Payload))})
		return
	}
	id := eventID{p.SSRC, p.Timestamp, p.Payload[0]}
	if !slices.Contains(c.seen, id) {
		continued := len(c.seen) > 0 && !c.ended && c.newest() == eventID{id.ssrc, id.timestamp - longestEvent, id.code}
		if len(c.seen) == remembered {
			c.seen = slices.Delete(c.seen, 0, 1)
		}
		if c.seen, c.length, c.ended = append(c.seen, id), 0, false; !continued {
			c.press(now, id.code)
		}
	}
	if id == c.newest() {
		c.length, c.ended = max(c.length, uint32(binary.BigEndian.Uint16(p.Payload[2:]))), c.ended || p.Payload[1]&endBit != 0
		if len(c.digits) > 0 {
			c.expires = now.Add(digitPatience)
		}
	}
}

func (c *collector) newest() eventID { return c.seen[len(c.seen)-1] }

// covers reports whether audio begins during the newest event.
func (c *collector) covers(p *stream.Packet) bool {
	if len(c.seen) == 0 || c.newest().ssrc != p.SSRC {
		return false
	}
	length := c.length
	if !c.ended {
		length += unreported
	}
	return p.Timestamp-c.newest().timestamp < length
}

func (c *collector) press(now time.Time, code byte) {
	if int(code) >= len(keypad) {
		c.out.Receive(lmr.Discard{Reason: lmr.Unsupported, Detail: fmt.Sprintf("telephone event %d", code)})
		return
	}
	switch c.digits = append(c.digits, keypad[code]); {
	case c.completes(c.settings.ReceiveEmergencyDigits):
		c.out.Receive(lmr.Alarm{})
	case c.completes(c.settings.ReceiveKeyDigits):
		c.listener.Latch(now)
	case c.completes(c.settings.ReceiveUnkeyDigits):
		c.listener.End(now, false)
	case len(c.digits) == longestText+longestSequence:
		c.report(longestText) // the rest may begin a sequence
	}
}

// completes takes a sequence off the end of the digits, and reports those before it.
func (c *collector) completes(sequence string) bool {
	before, found := bytes.CutSuffix(c.digits, []byte(sequence))
	if sequence == "" || !found {
		return false
	}
	c.digits = before
	c.report(len(before))
	return true
}

func (c *collector) report(count int) {
	if count > 0 {
		c.out.Receive(lmr.Text{Text: string(c.digits[:count])})
	}
	c.digits, c.expires = slices.Delete(c.digits, 0, count), time.Time{}
}

func (c *collector) tick(now time.Time) {
	if udplink.Due(now, c.expires) {
		c.report(len(c.digits))
	}
}

func (c *collector) reset() {
	c.report(len(c.digits))
	c.seen = nil
}
