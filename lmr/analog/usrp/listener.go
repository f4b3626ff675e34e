package usrp

import (
	"bytes"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/reorder"
	"crosspatch/lmr/internal/udplink"
)

const (
	// voiceTimeout ends a spurt whose ending was lost. dvmbridge pauses for 180 ms between bursts.
	voiceTimeout = time.Second
	// metadataLife is how long a talker's name waits for its voice.
	metadataLife = 2 * time.Second
	// recent is how long a sender keeps others out, and how long voice may trail the ending that overtook it.
	recent = 300 * time.Millisecond

	// A sequence number outside these bounds of the newest has restarted.
	latest     = -8
	longestGap = 50
)

// listener turns datagrams into talk spurts.
type listener struct {
	receiver lmr.Receiver
	buffer   *reorder.Buffer

	open      bool
	talk      lmr.Talk
	port      uint16
	lastVoice time.Time

	// position, sequence and newest are of the datagram furthest on.
	position int64
	sequence uint32
	newest   []byte
	// unnumbered is set once the sender is seen to leave its sequence number alone.
	unnumbered bool

	announced   lmr.Talk
	announcedAt time.Time
	endSequence uint32
	endedAt     time.Time
}

func newListener(receiver lmr.Receiver) *listener {
	l := &listener{receiver: receiver}
	l.buffer = reorder.New(l.emit)
	return l
}

func (l *listener) owns(port uint16) bool { return l.open && port == l.port }

// heldByAnother lets a new port into a spurt only if it carries on the numbering, as the same sender would.
func (l *listener) heldByAnother(now time.Time, port uint16, d datagram) bool {
	step := int32(d.sequence - l.sequence)
	return l.open && port != l.port && now.Sub(l.lastVoice) <= recent && (step < 1 || step > -latest)
}

func (l *listener) datagram(now time.Time, port uint16, d datagram, data []byte) {
	l.port = port
	switch {
	case d.kind == unkey:
		if l.open {
			l.endSequence, l.endedAt = d.sequence, now
		}
		l.end(false)
	case d.kind == metadata:
		l.metadata(now, d, data)
	case l.open:
		l.lastVoice = now
		l.put(now, d.sequence, data)
	case !l.overtaken(now, d.sequence):
		l.begin(now, d.sequence)
		l.put(now, d.sequence, data)
	}
}

func (l *listener) overtaken(now time.Time, sequence uint32) bool {
	step := int32(sequence - l.endSequence)
	return now.Sub(l.endedAt) <= recent && step < 0 && step >= latest && sequence > 1
}

func (l *listener) metadata(now time.Time, d datagram, data []byte) {
	talk := lmr.Talk{Talker: d.talker, Alias: d.alias}
	if l.open && l.talk.Talker != 0 && talk.Talker != 0 && talk.Talker != l.talk.Talker {
		l.end(true)
	}
	if !l.open {
		l.announced, l.announcedAt = talk, now
		return
	}
	l.put(now, d.sequence, data)
	if talk.Talker == 0 {
		talk.Talker = l.talk.Talker
	}
	if talk != l.talk {
		l.talk = talk
		l.receiver.Receive(lmr.TalkUpdate{Talk: talk})
	}
}

func (l *listener) begin(now time.Time, sequence uint32) {
	l.talk = lmr.Talk{}
	if now.Sub(l.announcedAt) <= metadataLife {
		l.talk = l.announced
	}
	l.open, l.lastVoice, l.announced, l.endedAt = true, now, lmr.Talk{}, time.Time{}
	l.position, l.sequence, l.unnumbered = 0, sequence-1, false
	l.buffer.Restart(1)
	l.receiver.Receive(lmr.TalkStart{Talk: l.talk})
}

func (l *listener) put(now time.Time, sequence uint32, data []byte) {
	step := int64(int32(sequence - l.sequence))
	if step == 0 && !bytes.Equal(data, l.newest) {
		l.unnumbered = true
	}
	if l.unnumbered || step < latest || step > longestGap {
		step = 1
	}
	position := l.position + step
	if step > 0 {
		l.position, l.sequence, l.newest = position, sequence, append(l.newest[:0], data...)
	}
	l.buffer.Put(now, position, data)
}

func (l *listener) emit(_ int64, data []byte) {
	if data == nil {
		l.receiver.ReceiveFrame(lmr.Frame{Codec: lmr.PCM})
	} else if d, err := parse(data); err == nil && d.kind == voice {
		l.receiver.ReceiveFrame(lmr.Frame{Codec: lmr.PCM, Data: d.audio})
	}
}

func (l *listener) end(lost bool) {
	if l.open {
		l.buffer.Flush()
		l.open = false
		l.receiver.Receive(lmr.TalkEnd{Lost: lost})
	}
}

func (l *listener) deadline() time.Time {
	if !l.open {
		return time.Time{}
	}
	return udplink.Earliest(l.lastVoice.Add(voiceTimeout), l.buffer.Deadline())
}

func (l *listener) tick(now time.Time) {
	l.buffer.Tick(now)
	if now.Sub(l.lastVoice) >= voiceTimeout {
		l.end(true)
	}
}
