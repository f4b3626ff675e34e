package peer

import (
	"slices"
	"time"

	"crosspatch/mcptt"
)

const (
	// longestHold outlasts another talker's whole turn.
	longestHold = 35 * time.Second
	mostHeld    = 4096
	// tailWait lets a spurt's last packets, which take another way, arrive after the news of its end.
	tailWait = 60 * time.Millisecond
)

type packet struct {
	at   time.Time
	data []byte
}

// spurt is one talker's speech on its way across. It is held until there is a call and a floor for it, and then goes on
// at the pace at which it came, so that no first word is lost.
type spurt struct {
	talker   mcptt.Party
	priority uint8
	urgent   bool
	began    time.Time
	// ends is zero while more may come.
	ends time.Time

	held     []packet
	flowing  bool
	delay    time.Duration
	lastSent time.Time
	// dropped is set once it has been refused. The rest of it goes nowhere.
	dropped bool
}

func (s *spurt) open() bool { return s.ends.IsZero() }

func (s *spurt) close(now time.Time) {
	if s.open() {
		s.ends = now.Add(tailWait)
	}
}

func (s *spurt) drop() { s.dropped, s.flowing, s.held = true, false, nil }

// over is whether it has ended, and nothing of it is left to send or still on its way.
func (s *spurt) over(now time.Time) bool {
	return !s.open() && len(s.held) == 0 && !now.Before(s.ends) && now.Sub(s.lastSent) >= tailWait
}

// hold reports false for a packet that there is no room for.
func (s *spurt) hold(p packet) bool {
	if s.dropped || len(s.held) == mostHeld {
		return false
	}
	s.held = append(s.held, p)
	return true
}

// expire drops what has waited too long, and returns how many packets that was.
func (s *spurt) expire(now time.Time, longest time.Duration) (expired int) {
	for !s.flowing && expired < len(s.held) && now.Sub(s.held[expired].at) > longest {
		expired++
	}
	s.held = s.held[expired:]
	return expired
}

// flow sends what is due. The first packet waits for lead, so that it follows the message that announces it.
func (s *spurt) flow(now time.Time, lead time.Duration, send func([]byte)) {
	if !s.flowing {
		if s.flowing, s.delay = true, lead; len(s.held) > 0 {
			s.delay += now.Sub(s.held[0].at)
		}
	}
	sent := 0
	for ; sent < len(s.held) && !now.Before(s.held[sent].at.Add(s.delay)); sent++ {
		send(s.held[sent].data)
		s.lastSent = now
	}
	if sent > 0 {
		s.held = slices.Delete(s.held, 0, sent) // reslicing would give its room away
	}
}

func (s *spurt) due() time.Time { return s.held[0].at.Add(s.delay) }

// promote moves the first urgent spurt ahead of routine ones, and returns the one that it displaced, if any.
func promote[S any](queue []*S, urgent func(*S) bool) (displaced *S) {
	i := slices.IndexFunc(queue, urgent)
	if i <= 0 {
		return nil
	}
	first := queue[i]
	copy(queue[1:], queue[:i])
	queue[0] = first
	return queue[1]
}
