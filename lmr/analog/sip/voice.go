package sip

import (
	"net/netip"

	sipgo "github.com/emiago/sipgo/sip"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/udplink"
)

// takeAnswer uses the answer to our offer, or hangs up and reports false.
func (m *machine) takeAnswer(message sipgo.Message) bool {
	far, err := readDescription(message.Body(), "", m.listen.Addr())
	if err != nil {
		m.discard(reasonFor(err), err.Error())
		m.hangUp(err.Error())
		return false
	}
	m.useMedia(far)
	return true
}

func (m *machine) useMedia(far description) {
	c := m.call
	before := c.far
	if far.address.Addr().IsUnspecified() {
		far.address = before.address
	}
	if c.far = far; far.address != before.address {
		c.natPath = netip.Addr{}
		m.sendVoiceTo(far.address)
	}
	// A refresh is no sign that voice flows.
	if far != before {
		m.expectVoice()
	}
	m.steerSpeaker()
}

func (m *machine) steerSpeaker() {
	if c := m.call; c.confirmed && c.far.receives {
		m.speaker.resume(m.now, c.far.codec, c.far.eventType)
	} else {
		m.speaker.suspend()
	}
}

// sendVoiceTo has keep-alives sent, which hold a router's mapping open and are refused once the far end has restarted.
func (m *machine) sendVoiceTo(address netip.AddrPort) {
	c := m.call
	c.voice = farend.New(farend.Config{Remote: address, KeepAlive: true}, voiceOutput{m.out, c}, func() { c.voice.Send(nil) })
	c.voice.Start(m.now)
}

// voiceOutput keeps the health of the voice path for the machine to weigh.
type voiceOutput struct {
	udplink.Output
	call *call
}

func (o voiceOutput) Receive(message lmr.Message) {
	if health, ok := message.(lmr.Health); ok {
		o.call.voiceHealth = health
	}
}

// expectVoice restarts the media time-out, which does not run on hold.
func (m *machine) expectVoice() {
	patience := m.stream().Patience()
	if far := &m.call.far; !far.sends || !far.receives {
		patience = 0
	}
	m.call.silentAt = m.after(patience)
}

func (m *machine) voiceDatagram(socket int, from netip.AddrPort, data []byte) {
	c := m.call
	if c == nil || c.voice == nil {
		// A far end that has just answered may be heard before its answer is.
		if len(data) > 0 || !m.peers.Contain(from.Addr()) {
			m.discard(lmr.Stranger, "voice outside a call, from "+from.String())
		}
		return
	}
	if from.Addr() != c.far.address.Addr() && from.Addr() != c.flow.Addr() {
		m.discard(lmr.Stranger, "a packet from "+from.String())
		return
	}
	switch kind := m.packet.Read(data); {
	case kind == stream.Garbage:
		m.out.Receive(m.packet.Complaint())
	case kind == stream.Control || socket == rtcpSocket:
		m.expectVoice()
	case kind == stream.Empty:
		if m.expectVoice(); !m.listener.Held(m.now) {
			m.follow(from, 0)
		}
	default:
		m.rtpPacket(from)
	}
}

// follow answers where the far end sends from, if the address that it gave has never been heard from.
func (m *machine) follow(from netip.AddrPort, ssrc uint32) {
	switch c := m.call; {
	case from.Addr() == c.far.address.Addr():
		if c.direct = true; c.natPath.IsValid() {
			c.natPath = netip.Addr{}
			m.sendVoiceTo(c.far.address)
		}
	case c.direct:
		return
	case from.Addr() != c.natPath:
		c.natPath = from.Addr()
		m.sendVoiceTo(from)
	}
	m.call.voice.Heard(m.now, from, ssrc, m.speaker.wanted)
}

func (m *machine) rtpPacket(from netip.AddrPort) {
	c, p := m.call, &m.packet
	// The call has one far end, which keeps its spurt when a re-INVITE moves it to another address.
	source := netip.AddrPortFrom(netip.IPv4Unspecified(), from.Port())
	event := p.PayloadType != 0 && (p.PayloadType == c.far.eventType || p.PayloadType == c.session.eventType)
	// Some boxes send their digits as a stream of its own.
	if event && len(p.Payload) > 0 {
		p.Kind = stream.Signalling
		m.collector.event(m.now, p)
	}
	if m.listener.HeldByAnother(m.now, source, p) {
		if p.Kind == stream.Audio {
			m.discard(lmr.Stranger, "a second sender at "+from.String())
		}
		return
	}
	if p.Kind == stream.Foreign {
		m.out.Receive(p.Complaint())
	} else {
		m.expectVoice()
		m.follow(from, p.SSRC)
	}
	// Some boxes leave a digit's tones in the audio as well.
	if p.Kind == stream.Audio && m.collector.covers(p) {
		if !m.listener.InSpurt() && !m.listener.Held(m.now) {
			return
		}
		p.Mute()
	}
	m.listener.Take(m.now, source, p)
}
