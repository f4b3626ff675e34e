package throttle

import (
	"sync"

	"golang.org/x/time/rate"
)

// Rate gives each key an allowance of its own.
type Rate[Key comparable] struct {
	perSecond rate.Limit
	burst     int
	mu        sync.Mutex
	buckets   table[Key, *rate.Limiter]
}

// NewRate allows a burst, and then so many a second.
func NewRate[Key comparable](perSecond float64, burst int) *Rate[Key] {
	return &Rate[Key]{perSecond: rate.Limit(perSecond), burst: burst}
}

// Allow spends one, if there is one left.
func (r *Rate[Key]) Allow(key Key) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	bucket, found := r.buckets.get(key)
	if !found {
		bucket = rate.NewLimiter(r.perSecond, r.burst)
	}
	r.buckets.put(key, bucket)
	return bucket.Allow()
}

func (r *Rate[Key]) spent(key Key) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	bucket, found := r.buckets.get(key)
	return found && bucket.Tokens() < 1
}

const generationSize = 50_000

// table is a map of bounded size. It forgets what has not been put for a generation.
type table[Key comparable, Value any] struct{ young, old map[Key]Value }

func (t *table[Key, Value]) get(key Key) (Value, bool) {
	value, found := t.young[key]
	if !found {
		value, found = t.old[key]
	}
	return value, found
}

func (t *table[Key, Value]) put(key Key, value Value) {
	if t.young == nil || len(t.young) >= generationSize {
		t.young, t.old = map[Key]Value{}, t.young
	}
	t.young[key] = value
}

func (t *table[Key, Value]) remove(key Key) {
	delete(t.young, key)
	delete(t.old, key)
}
