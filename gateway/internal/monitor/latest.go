package monitor

import (
	"sync"
	"time"

	"crosspatch/mcptt"
)

// mostLocated is as many positions as the core keeps.
const mostLocated = 100_000

// latest is what the core tells of once, and does not keep.
type latest struct {
	mu      sync.Mutex
	sources map[string]mcptt.EndpointID // by group
	located map[string]time.Time        // by user
}

func newLatest() *latest {
	return &latest{sources: map[string]mcptt.EndpointID{}, located: map[string]time.Time{}}
}

func (l *latest) talking(group string, source mcptt.EndpointID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.sources[group] = source; source == "" {
		delete(l.sources, group)
	}
}

func (l *latest) locate(user string, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, known := l.located[user]; !known && len(l.located) >= mostLocated {
		for other := range l.located { // any will do: its position then has no time
			delete(l.located, other)
			break
		}
	}
	l.located[user] = now
}

// TalkingFrom is the endpoint of a group's talker, or empty.
func (m *Monitor) TalkingFrom(group string) mcptt.EndpointID {
	m.latest.mu.Lock()
	defer m.latest.mu.Unlock()
	return m.latest.sources[group]
}

// LocatedAt is when a user last reported a position, or zero if that is not known.
func (m *Monitor) LocatedAt(user string) time.Time {
	m.latest.mu.Lock()
	defer m.latest.mu.Unlock()
	return m.latest.located[user]
}
