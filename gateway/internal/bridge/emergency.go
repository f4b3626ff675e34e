package bridge

import (
	"sync"
	"time"

	"crosspatch/gateway/internal/media"
	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
	"crosspatch/transcode"
	"crosspatch/transcode/jitter"
)

const (
	// speechWait is how long an emergency waits for speech to carry its flag, before a tone does.
	speechWait = 1500 * time.Millisecond
	// alertRepeat is how soon the same alert sounds again. Sooner than that, it is only news of its position.
	alertRepeat = 5 * time.Second
)

// notices is what a channel's radios have been told of emergencies. The link's lock guards it.
type notices struct {
	own      map[string]bool      // users whose emergency came from this channel
	told     map[string]bool      // users whose emergency the radios know of
	alerted  map[string]time.Time // when each standing alert was last sounded
	awaiting *transmission        // a tone that speech may yet make needless
}

// declare notes that a radio's emergency is being given to the core.
func (c *channel) declare(r *reception) {
	if c.own == nil {
		c.own = map[string]bool{}
	}
	r.declared, c.own[r.user.ID] = true, true
}

func (c *channel) cancelIfRoutine(r *reception) {
	if c.link.CancelOnRoutine && !r.talk.Emergency && r.talk.Talker != 0 && c.own[r.user.ID] {
		c.tellCore(mcptt.CancelEmergency{Endpoint: c.leg.Endpoint, Group: c.leg.Group, As: r.user, OwnOnly: true})
	}
}

// emergencyNotice runs on the core's goroutine.
func (c *channel) emergencyNotice(n mcptt.Emergency) {
	l := c.link
	l.mu.Lock()
	defer l.mu.Unlock()
	before := c.told
	c.told = map[string]bool{}
	if n.Active {
		for _, initiator := range n.Initiators {
			c.told[initiator.ID] = true
		}
	}
	for id := range before {
		if !c.told[id] {
			delete(c.own, id)
		}
	}
	switch {
	case !n.Active:
		if c.awaiting != nil {
			c.awaiting.notBefore = time.Now() // the radios hear of it, however soon it was cancelled
		}
		c.sound(l.EmergencyTones, &media.CancelTone, n.By, false)
	case before[n.By.ID] || c.own[n.By.ID]:
	default:
		if x := c.sound(l.EmergencyTones, &media.EmergencyTone, n.By, true); x != nil && l.traits.Emergency {
			x.notBefore, c.awaiting = x.notBefore.Add(speechWait), x
		}
	}
}

// speechCarries withdraws the tone that was waiting, when speech shows the radios the same emergency.
func (c *channel) speechCarries(talk lmr.Talk) {
	if x := c.awaiting; x != nil && talk.Emergency && talk.Talker == x.talk.Talker {
		x.abandoned, c.awaiting = true, nil
	}
}

// alertNotice runs on the core's goroutine.
func (c *channel) alertNotice(n mcptt.Alert) {
	l := c.link
	l.mu.Lock()
	defer l.mu.Unlock()
	if c.alerted == nil {
		c.alerted = map[string]time.Time{}
	}
	switch {
	case n.Receipt && n.Active:
		c.sound(l.AcknowledgeTone, &media.AcknowledgeTone, mcptt.Party{}, false)
	case n.WithCall:
	case !n.Active:
		delete(c.alerted, n.From.ID)
		c.sound(l.EmergencyTones && len(c.told) == 0, &media.CancelTone, n.CancelledBy, false)
	case time.Since(c.alerted[n.From.ID]) >= alertRepeat:
		c.alerted[n.From.ID] = time.Now()
		c.sound(l.EmergencyTones, &media.EmergencyTone, n.From, true)
	}
}

// sound queues a tone under a user's ID, if it is wanted.
func (c *channel) sound(wanted bool, tone *media.Tone, from mcptt.Party, emergency bool) *transmission {
	if !wanted {
		return nil
	}
	now := time.Now()
	x := c.queue(c.talkOf(from, mapping.OrdinaryPriority, emergency), &jitter.Estimate{}, now)
	for _, frame := range c.link.bridge.tones.frames(tone, c.link.traits.Codec) {
		x.speech.Put(now, jitter.Frame[lmr.Cipher]{Data: frame, Weight: jitter.Essential})
	}
	x.speech.End()
	return x
}

// codedTones holds each tone in each link's codec, made when the link opens so that no emergency waits for a codec.
type codedTones struct{ coded sync.Map }

type toneKey struct {
	tone  *media.Tone
	codec lmr.Codec
}

func (t *codedTones) prepare(codec lmr.Codec) error {
	encoder, err := transcode.NewEncoder(transcode.Codec(codec), transcode.EncoderOptions{})
	if err != nil {
		return err
	}
	defer encoder.Close()
	for _, tone := range []*media.Tone{&media.EmergencyTone, &media.CancelTone, &media.AcknowledgeTone} {
		if t.frames(tone, codec) != nil {
			continue
		}
		var frames [][]byte
		keep := func(frame []byte) { frames = append(frames, append([]byte(nil), frame...)) }
		encoder.Write(tone.Samples(), keep)
		encoder.Flush(keep)
		t.coded.Store(toneKey{tone, codec}, frames)
	}
	return nil
}

func (t *codedTones) frames(tone *media.Tone, codec lmr.Codec) [][]byte {
	stored, _ := t.coded.Load(toneKey{tone, codec})
	frames, _ := stored.([][]byte)
	return frames
}
