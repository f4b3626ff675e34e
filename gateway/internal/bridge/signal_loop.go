package bridge

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
)

// looped reports whether signalling is what the gateway itself sent a moment ago. If that was on another link, this
// may be only a radio repeating itself, and raises no alarm.
func (l *link) looped(now time.Time, message lmr.Message) bool {
	switch sentOn := l.bridge.signals.recall(now, message); {
	case len(sentOn) == 0:
		return false
	case slices.Contains(sentOn, l):
		l.discard("loop")
		l.bridge.monitor.Report(l.name, monitor.Loop, "the gateway's own signalling came back, and was dropped")
	default:
		l.discard("repeat")
	}
	return true
}

// signalLoopTime is how long signalling may take to come back round a loop.
const signalLoopTime = 4 * time.Second

// signalMemory is the signalling that has lately been sent, on any link.
type signalMemory struct {
	mu     sync.Mutex
	recent []sentSignal
}

type sentSignal struct {
	signal
	link *link
	at   time.Time
}

// signal is what is left of a message after a lap. A donor radio puts its own ID on it, but the same on every lap.
type signal struct {
	from  uint32
	what  string
	value uint32
}

func signalOf(message lmr.Message) signal {
	switch m := message.(type) {
	case lmr.Text:
		return signal{from: m.From, what: "text " + m.Text}
	case lmr.Status:
		return signal{m.From, "status", uint32(m.Value)}
	case lmr.Control:
		return signal{m.From, fmt.Sprint(m.Order, m.Reply), m.To}
	case lmr.Alarm:
		return signal{from: m.Unit, what: fmt.Sprint("alarm ", m.Cancelled)}
	}
	return signal{}
}

func (s *signalMemory) sent(on *link, message lmr.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	s.recent = slices.DeleteFunc(s.recent, func(old sentSignal) bool { return now.Sub(old.at) > signalLoopTime })
	s.recent = append(s.recent, sentSignal{signalOf(message), on, now})
}

func (s *signalMemory) recall(now time.Time, message lmr.Message) (sentOn []*link) {
	s.mu.Lock()
	defer s.mu.Unlock()
	heard := signalOf(message)
	for _, old := range s.recent {
		if old.signal == heard && now.Sub(old.at) <= signalLoopTime {
			sentOn = append(sentOn, old.link)
		}
	}
	return sentOn
}
