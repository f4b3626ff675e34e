package recorder

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"slices"
	"strings"
	"sync"
	"time"

	"crosspatch/gateway/internal/media"
	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// mostWaiting is how many bytes a slow disk can make us hold: 40 s of fifty analog talkers, and hours of one radio's IMBE.
const mostWaiting = 32 << 20

// track is a transmission on its way to the disk.
type track struct {
	recorder *Recorder

	// mu is held only to append, and to swap the buffers.
	mu    sync.Mutex
	entry Entry
	fresh []byte
	ended bool

	// These are the writer's.
	id        int64
	spare     []byte
	unwritten []byte
	sum       hash.Hash
}

func newTrack(r *Recorder, entry Entry) *track {
	return &track{recorder: r, entry: entry, sum: sha256.New()}
}

// Update keeps the talker as last named, since a radio's ID and position come after its first words.
func (t *track) Update(route *mcptt.Route) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := &t.entry
	e.Talker, e.Broadcast = person(route.Talker), route.Broadcast
	e.Emergency, e.OwnEmergency, e.Peril = e.Emergency || route.Emergency, e.OwnEmergency || route.Urgent, e.Peril || route.Class == mcptt.ClassPeril
	if e.Initiator.ID == e.Talker.ID && e.Initiator.Location == nil {
		e.Initiator.Location = e.Talker.Location
	}
	for _, leg := range route.Listeners {
		if name, isLink := strings.CutPrefix(string(leg.Endpoint), linkPrefix); isLink && !slices.Contains(e.Path.Links, name) {
			e.Path.Links = append(slices.Clip(e.Path.Links), name)
		}
	}
}

// Frame keeps the place of a frame for which there is no room, so that what follows is still in time.
func (t *track) Frame(frame media.Frame) {
	t.mu.Lock()
	defer t.mu.Unlock()
	waiting := t.recorder.waiting.Load()
	switch {
	case waiting > 2*mostWaiting:
		t.overflow()
		return
	case len(frame.Data) == 0:
		t.entry.Lost++
	case waiting > mostWaiting:
		t.overflow()
		frame.Data, frame.Cipher = nil, lmr.Cipher{}
	}
	before := len(t.fresh)
	t.fresh = appendFrame(t.fresh, frame.Data, frame.Cipher)
	t.entry.Frames++
	t.recorder.waiting.Add(int64(len(t.fresh) - before))
}

var errTooSlow = errors.New("the disk cannot keep up, and some speech was not recorded")

// overflow raises the alarm itself, since the writer may be stuck in the disk.
func (t *track) overflow() {
	if t.entry.Unwritten++; !t.recorder.overflowed.Swap(true) {
		t.recorder.health(errTooSlow)
	}
}

func (t *track) End() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ended = true
}

func (t *track) Cut() { t.End() }

// collect moves what has come to unwritten, and describes the transmission up to there.
func (t *track) collect(last bool) Entry {
	t.mu.Lock()
	entry, fresh, ended := t.entry, t.fresh, t.ended
	t.fresh = t.spare[:0]
	t.mu.Unlock()

	t.sum.Write(fresh)
	t.unwritten, t.spare = append(t.unwritten, fresh...), fresh
	entry.Ended = entry.Started.Add(time.Duration(entry.Frames) * entry.Codec.FrameDuration())
	if ended || last {
		entry.State, entry.SHA256 = stateComplete, hex.EncodeToString(t.sum.Sum(nil))
	}
	return entry
}
