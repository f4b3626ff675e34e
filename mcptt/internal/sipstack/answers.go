package sipstack

import (
	"bytes"
	"hash/maphash"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

// answersMemory bounds the answers that are kept, in bytes. Strangers' may take half. Past it, a repeat is handled anew.
const answersMemory = 64 << 20

// answers are the final responses to requests over UDP other than INVITE, kept in case one comes again (Timer J of
// RFC 3261). As text alone, they take a tenth of the memory of their transactions.
type answers struct {
	mu       sync.Mutex
	byKey    map[uint64][]byte
	oldest   []expiry
	size     int
	sweeping *time.Timer
}

type expiry struct {
	key uint64
	at  time.Time
}

var answerSeed = maphash.MakeSeed()

func (a *answers) find(key serverKey) []byte {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.byKey[maphash.Comparable(answerSeed, key)]
}

func (a *answers) keep(key serverKey, response *sip.Response, stranger bool) {
	var text []byte
	render(response, func(lent []byte) { text = bytes.Clone(lent) })
	hashed := maphash.Comparable(answerSeed, key)
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.size > answersMemory || (stranger && a.size > answersMemory/2) || a.byKey[hashed] != nil {
		return
	}
	if a.byKey == nil {
		a.byKey, a.sweeping = map[uint64][]byte{}, time.AfterFunc(64*sip.T1, a.sweep)
	}
	a.byKey[hashed], a.size, a.oldest = text, a.size+len(text), append(a.oldest, expiry{hashed, time.Now().Add(64 * sip.T1)})
}

func (a *answers) sweep() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for now := time.Now(); len(a.oldest) > 0 && !a.oldest[0].at.After(now); a.oldest = a.oldest[1:] {
		a.size -= len(a.byKey[a.oldest[0].key])
		delete(a.byKey, a.oldest[0].key)
	}
	if len(a.oldest) == 0 {
		a.byKey, a.oldest = nil, nil
	} else {
		a.sweeping.Reset(max(time.Until(a.oldest[0].at), time.Second))
	}
}

func (a *answers) forget() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.byKey != nil {
		a.sweeping.Stop()
	}
	a.byKey, a.oldest, a.size = nil, nil, 0
}
