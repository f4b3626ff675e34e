package sim

import (
	"cmp"
	"encoding/hex"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/tetra/at"
	"crosspatch/lmr/internal/tetra/lip"
	"crosspatch/lmr/internal/tetra/sds"
)

// donorMessageBits is the longest message, as on a Motorola MTP3550.
const donorMessageBits = 1184

func (m *donorMachine) Command(now time.Time, message lmr.Message) (err error) {
	m.now = now
	switch message := message.(type) {
	case lmr.TalkStart:
		err = m.startTurn(message.Talk)
	case lmr.TalkUpdate:
		m.updateTurn(message.Talk)
	case lmr.TalkEnd:
		m.endTurn(false)
	case lmr.Alarm:
		if !message.Cancelled {
			m.deliver(sds.AlarmPacket(lmr.Envelope{From: message.Unit, To: message.Talkgroup}))
		}
	case lmr.Text:
		message.To = cmp.Or(message.To, m.issi)
		m.deliver(m.outbox.Text(now, message, donorMessageBits)...)
	case lmr.Status:
		m.deliver(m.outbox.Status(now, message)...)
	case lmr.Location:
		m.locate(message, lip.ReasonInterval)
	case lmr.Ring:
		m.ringDonor(message)
	case lmr.Answer:
		m.answerDonor(message.Radio)
	case lmr.HangUp:
		if m.call != nil && m.call.talkgroup == lmr.Individual(message.Radio) {
			m.call.hungUp = true
		}
	}
	m.advance()
	return err
}

func (m *donorMachine) locate(position lmr.Location, reason int) {
	m.deliver(sds.PositionPacket(lmr.Envelope{From: position.Unit}, position, reason))
}

// deliver passes packets from other radios to the gateway, if it has asked for their kind.
func (m *donorMachine) deliver(packets ...sds.Packet) {
	for _, p := range packets {
		service, routed := at.ServiceType4, m.routed(3, int(p.Data[0]))
		if p.Status {
			service, routed = at.ServiceStatus, m.routed(2, 20)
		}
		if m.outbox.Progress(p.Ticket, lmr.Sent, ""); routed && !m.faults.Unregistered {
			m.say("+CTSDSR: %d,%d,0,%d,0,%d\r\n%X", service, p.From, cmp.Or(p.To, m.issi), p.Bits, p.Data)
		}
	}
}

// submit sends the gateway's message on to the other radios.
func (m *donorMachine) submit(digits string) {
	to, bits := uint32(m.entry[0]), m.entry[1]
	m.entry = nil
	data, err := hex.DecodeString(digits + "0"[:len(digits)%2])
	switch {
	case err != nil || len(digits) != (bits+3)/4 || bits < 8 || bits > donorMessageBits || m.service == 0:
		m.fail(cmeUndecodable)
		return
	case m.faults.Unregistered:
		m.fail(cmeNoService)
		return
	}
	p := sds.Packet{
		Envelope: lmr.Envelope{From: m.issi, To: to, ToGroup: slices.Contains(m.groups, to)},
		Status:   m.service == at.ServiceStatus, Data: data, Bits: bits,
	}
	m.say("+CMGS: 0")
	m.say("OK")
	if !p.Status && len(data) > 2 && data[0] >= 0x80 {
		m.say("+CMGS: 0,4,%d", data[2])
	} else {
		m.say("+CMGS: 0,4")
	}
	m.deliver(m.inbox.Take(m.now, p)...)
}
