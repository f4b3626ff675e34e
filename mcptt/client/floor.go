package client

import (
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/floormsg"
)

// T100, T101 and T104 of TS 24.380 clause 11.1.1, and their counters.
const (
	repeatAfter = 500 * time.Millisecond
	attempts    = 3
)

// RequestFloor asks to talk. The answer comes as a notice.
func (call *Call) RequestFloor() {
	m := floormsg.Message{Type: floormsg.Request}
	if priority := call.client.config.Priority; priority != 0 {
		m.Priority = &priority
	}
	call.ask(m)
}

// ReleaseFloor gives up the floor, or a place in the queue.
func (call *Call) ReleaseFloor() { call.ask(floormsg.Message{Type: floormsg.Release}) }

// AskPosition asks for the place in the queue. The answer comes as a notice.
func (call *Call) AskPosition() { call.ask(floormsg.Message{Type: floormsg.PositionRequest}) }

func (call *Call) ask(m floormsg.Message) {
	call.mu.Lock()
	defer call.mu.Unlock()
	call.asked = m.Type
	if m.Type != floormsg.PositionRequest {
		call.floor = mcptt.Floor{} // whatever the answer is, it is news
	}
	call.sendRepeatedly(m, attempts)
}

func (call *Call) sendRepeatedly(m floormsg.Message, attemptsLeft int) {
	call.stopRepeating()
	call.send(m)
	if attemptsLeft == 1 || call.closed {
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(repeatAfter, func() {
		call.mu.Lock()
		defer call.mu.Unlock()
		if call.repeat == timer {
			call.sendRepeatedly(m, attemptsLeft-1)
		}
	})
	call.repeat = timer
}

func (call *Call) stopRepeating() {
	if call.repeat != nil {
		call.repeat.Stop()
		call.repeat = nil
	}
}

func (call *Call) send(m floormsg.Message) {
	m.SSRC = call.ssrc
	_ = call.paths.Floor.Send(m.Marshal()) // a loss like any other
}

func (call *Call) readFloor() {
	call.read(call.control, call.paths.Floor, func(datagram []byte) {
		messages, _ := floormsg.Parse(datagram)
		for _, m := range messages {
			if m.WantAck {
				call.send(m.Acknowledge(floormsg.FromParticipant))
			}
			if n, ok := m.Notice(); ok {
				call.report(n)
			}
		}
	})
}

// mostOvertaking is how far behind an Idle or a Taken may be and still pass for a late one, not for a new numbering.
const mostOvertaking = 16

// overtaken reports whether something later than this Idle or Taken has come already. A grant has no number, so what
// comes on its heels is taken for older: if the floor has truly gone, the server revokes the voice that follows. It
// needs the lock.
func (call *Call) overtaken(n mcptt.Floor) bool {
	justGranted := call.floor.Kind == mcptt.FloorGranted && !n.Dual && time.Since(call.granted) < repeatAfter
	if behind := call.sequence - n.Sequence; justGranted || (n.Sequence != 0 && behind > 0 && behind <= mostOvertaking) {
		return true
	}
	call.sequence = n.Sequence
	return false
}

// report passes a message on, unless it is one of the server's repeats or comes too late.
func (call *Call) report(n mcptt.Floor) {
	call.mu.Lock()
	state := n.Kind == mcptt.FloorIdle || n.Kind == mcptt.FloorTaken
	if state && call.overtaken(n) {
		call.mu.Unlock()
		return
	}
	if state == (call.asked == floormsg.Release) {
		call.stopRepeating()
	}
	repeated := false
	if n.Kind != mcptt.FloorDenied && n.Kind != mcptt.FloorQueued {
		repeated = n.Kind == call.floor.Kind && n.Dual == call.floor.Dual && (n.Kind != mcptt.FloorTaken || (n.Sequence == call.floor.Sequence && n.ListenOnly == call.floor.ListenOnly))
		if call.floor = n; n.Kind == mcptt.FloorGranted && !repeated {
			call.granted = time.Now()
		}
	}
	call.mu.Unlock()
	if !repeated {
		n.Leg = call.leg()
		call.client.config.Notice(n)
	}
}
