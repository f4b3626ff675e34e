package media

import (
	"cmp"
	"slices"
	"time"

	"crosspatch/transcode"
	"crosspatch/transcode/jitter"
)

const (
	mixRate = 16000
	// cushion is how much of the second talker is gathered before it is mixed in, so that jitter does not chop it.
	cushion = 60 * mixRate / 1000
	// mostPending bounds how far the second talker may fall behind.
	mostPending = 2 * mixRate
	// leaderSilence is how long the leader may send nothing before the other talker sets the pace.
	leaderSilence = 110 * time.Millisecond
)

// mixer sums two talkers. It has no clock: the leader's audio goes out as it comes, with as much of the other's as
// has gathered meanwhile. So whoever was talking already is neither delayed nor interrupted.
type mixer struct {
	outputs outputs
	leader  *spurt
	led     time.Time
	pending []int16 // the other talker's
	flowing bool    // pending has filled its cushion, and not run dry since
	sum     []int16
}

// mix adds a listener of every talker.
func (c *call) mix(stream Stream, variant Variant) {
	if c.mixer == nil {
		// The newcomer is the one to wait for its cushion.
		first := slices.MinFunc(c.spurts, func(a, b *spurt) int { return cmp.Compare(a.serial, b.serial) })
		c.mixer = &mixer{leader: first, led: time.Now()}
	}
	for _, s := range c.spurts {
		if err := s.openDecoder(); err != nil {
			c.cannotTranscode(err)
		}
	}
	err := c.mixer.outputs.add(stream, variant, false, func() (*output, error) { return newEncodingOutput(variant, false, mixRate) })
	if err != nil {
		c.cannotTranscode(err)
	}
}

func (m *mixer) take(from *spurt, pcm []int16, weight jitter.Weight) {
	now := time.Now()
	if from != m.leader && (m.leader == nil || now.Sub(m.led) > leaderSilence) {
		m.leader = from
		m.drain()
	}
	if from != m.leader {
		// Pauses are where it catches up.
		if len(m.pending) < cushion || (weight == jitter.Speech && len(m.pending) < mostPending) {
			m.pending = append(m.pending, pcm...)
		}
		return
	}
	m.led = now
	if m.flowing = len(m.pending) >= cushion || (m.flowing && len(m.pending) > 0); !m.flowing {
		m.emit(pcm, weight)
		return
	}
	n := min(len(pcm), len(m.pending))
	m.sum = transcode.Mix(m.sum[:0], pcm, m.pending[:n])
	if !quiet(m.pending[:n]) {
		weight = jitter.Speech
	}
	m.pending = m.pending[:copy(m.pending, m.pending[n:])]
	m.emit(m.sum, weight)
}

func (m *mixer) emit(pcm []int16, weight jitter.Weight) {
	for _, o := range m.outputs {
		o.take(Frame{Weight: weight}, pcm)
	}
}

func (m *mixer) drain() {
	m.emit(m.pending, jitter.Speech)
	m.pending, m.flowing = m.pending[:0], false
}

// lose follows the end of a spurt, whose tail is still heard.
func (m *mixer) lose(s *spurt, last bool) {
	m.flowing = true
	if m.leader == s || last {
		m.leader = nil
		m.drain()
	}
	if last {
		m.outputs.flush()
	}
}
