package rig

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/pion/rtp"

	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/transcode"
)

// settleTime lets the last packets of a spurt arrive, since voice and floor control travel apart.
const settleTime = 200 * time.Millisecond

// PhoneHearing is a talk spurt with what floor control said of it.
type PhoneHearing struct {
	Hearing
	Group     string
	Talker    mcptt.Party
	Emergency bool
	Packets   int
}

// ear sorts a phone's packets into talk spurts. It waits for each to end, and so needs no jitter buffer.
type ear struct {
	heard chan PhoneHearing

	mu     sync.Mutex
	groups map[string]*groupEar
}

type groupEar struct {
	turns []*talkerTurn
	runs  []*run
}

// talkerTurn is one talker's hold on the floor, as a listener learns of it.
type talkerTurn struct {
	talker    mcptt.Party
	emergency bool
	from      time.Time
	over      time.Time
}

// run is the packets from one marker bit to the next. A talker who pauses with DTX makes several.
type run struct {
	format  transcode.Format
	packets []arrival
}

type arrival struct {
	*rtp.Packet
	at time.Time
}

func (r *run) last() time.Time { return r.packets[len(r.packets)-1].at }

func newEar() *ear { return &ear{heard: make(chan PhoneHearing, 256), groups: map[string]*groupEar{}} }

func (e *ear) group(id string) *groupEar {
	if e.groups[id] == nil {
		e.groups[id] = &groupEar{}
	}
	return e.groups[id]
}

func (e *ear) packet(call *client.Call, packet *rtp.Packet) {
	e.mu.Lock()
	defer e.mu.Unlock()
	g := e.group(call.Group())
	if packet.Marker || len(g.runs) == 0 {
		g.runs = append(g.runs, &run{format: formatOf(call.Format())})
	}
	r := g.runs[len(g.runs)-1]
	r.packets = append(r.packets, arrival{packet.Clone(), time.Now()})
}

func (e *ear) notice(notice mcptt.Notice) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch n := notice.(type) {
	case mcptt.Released:
		e.group(n.Leg.Group).endTurn()
	case mcptt.Floor:
		g := e.group(n.Leg.Group)
		switch current := g.current(); {
		case n.Kind == mcptt.FloorIdle || n.Kind == mcptt.FloorGranted:
			g.endTurn()
		case n.Kind != mcptt.FloorTaken:
		case current != nil && current.talker.ID == n.Talker.ID:
			current.talker, current.emergency = n.Talker, current.emergency || n.Emergency
		default:
			g.endTurn()
			g.turns = append(g.turns, &talkerTurn{talker: n.Talker, emergency: n.Emergency, from: time.Now()})
		}
	}
}

func (g *groupEar) current() *talkerTurn {
	if len(g.turns) > 0 && g.turns[len(g.turns)-1].over.IsZero() {
		return g.turns[len(g.turns)-1]
	}
	return nil
}

func (g *groupEar) endTurn() {
	if current := g.current(); current != nil {
		current.over = time.Now()
	}
}

// turnOf gives a run to the talker who had the floor at its middle.
func (g *groupEar) turnOf(r *run) int {
	middle := r.packets[len(r.packets)/2].at
	turn := len(g.turns) - 1
	for turn > 0 && g.turns[turn].from.After(middle) {
		turn--
	}
	return turn
}

func (e *ear) run(ctx context.Context) {
	defer close(e.heard)
	ticker := time.NewTicker(settleTime / 4)
	defer ticker.Stop()
	for ctx.Err() == nil {
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
		e.mu.Lock()
		for id, g := range e.groups {
			if ctx.Err() != nil {
				g.endTurn()
			}
			for e.finishOldest(id, g, ctx.Err() != nil) {
			}
		}
		e.mu.Unlock()
	}
}

// finishOldest hands over a group's oldest spurt if it is over, and reports whether it was. Voice that floor control
// never announced is handed over too, with no talker.
func (e *ear) finishOldest(id string, g *groupEar, now bool) bool {
	turn, count := &talkerTurn{}, len(g.runs)
	if len(g.turns) > 0 {
		turn = g.turns[0]
		if later := slices.IndexFunc(g.runs, func(r *run) bool { return g.turnOf(r) > 0 }); later >= 0 {
			count = later
		}
	} else if count == 0 {
		return false
	}
	settled := func(t time.Time) bool { return now || time.Since(t) > settleTime }
	if g.current() == turn || !settled(turn.over) || (count > 0 && !settled(g.runs[count-1].last())) {
		return false
	}
	if count > 0 {
		hearing := assemble(g.runs[:count])
		hearing.Group, hearing.Talker, hearing.Emergency = id, turn.talker, turn.emergency
		select {
		case e.heard <- hearing:
		default: // nobody is listening
		}
	}
	g.turns, g.runs = g.turns[min(1, len(g.turns)):], g.runs[count:]
	return true
}

// longestPause bounds what one wrong timestamp can add to a hearing.
const longestPause = 500

func assemble(runs []*run) PhoneHearing {
	var packets []arrival
	for _, r := range runs {
		packets = append(packets, r.packets...)
	}
	format, first := runs[0].format, packets[0].SequenceNumber
	slices.SortStableFunc(packets, func(a, b arrival) int {
		return cmp.Compare(int16(a.SequenceNumber-first), int16(b.SequenceNumber-first))
	})
	packets = slices.CompactFunc(packets, func(a, b arrival) bool { return a.SequenceNumber == b.SequenceNumber })

	h := PhoneHearing{Hearing: Hearing{Codec: format.Codec}, Packets: len(packets)}
	unpacker, ticks := transcode.NewUnpacker(format), int32(format.TicksPerFrame())
	next := packets[0].Timestamp
	for _, p := range packets {
		h.Frames = append(h.Frames, make([][]byte, min(max(int32(p.Timestamp-next)/ticks, 0), longestPause))...)
		if start := p.at.Add(-h.Length()); start.After(h.Start) {
			h.Start = start
		}
		frames, _ := unpacker.Unpack(p.Payload)
		for _, frame := range frames {
			h.Frames = append(h.Frames, slices.Clone(frame))
		}
		next = p.Timestamp + uint32(len(frames))*uint32(ticks)
	}
	return h
}
