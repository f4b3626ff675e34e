package sipstack

import (
	"cmp"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

// The intervals of RFC 4028 section 4.
const (
	shortestSession = 90 * time.Second
	usualSession    = 30 * time.Minute
)

// Timer is the option tag of session timers.
const Timer = "timer"

// SessionTimer keeps a dialog's session interval (RFC 4028). It is safe for concurrent use.
type SessionTimer struct {
	timer *time.Timer

	mu       sync.Mutex
	interval time.Duration // zero while there is none
	least    time.Duration // the highest Min-SE seen
	ours     bool          // we are the refresher
	overdue  bool          // we have been told to refresh, and have not succeeded yet
}

// NewSessionTimer has no interval yet.
func NewSessionTimer() *SessionTimer {
	t := &SessionTimer{timer: time.NewTimer(time.Hour)}
	t.timer.Stop()
	return t
}

func sessionExpires(m sip.Message) (interval time.Duration, refresher string) {
	items := Items(m, "Session-Expires")
	if len(items) == 0 {
		return 0, ""
	}
	seconds, params, _ := strings.Cut(strings.ToLower(strings.ReplaceAll(items[0], " ", "")), ";")
	_, refresher, _ = strings.Cut(params, "refresher=")
	refresher, _, _ = strings.Cut(refresher, ";")
	return Lifetime(seconds, 0), refresher
}

func minSE(m sip.Message) time.Duration {
	seconds, _, _ := strings.Cut(Header(m, "Min-SE"), ";")
	return Lifetime(seconds, 0)
}

func knowsTimers(request *sip.Request) bool {
	return Lists(request, "Supported", Timer) || Lists(request, "Require", Timer)
}

func secondsHeader(name string, interval time.Duration, params string) sip.Header {
	return sip.NewHeader(name, fmt.Sprintf("%d%s", interval/time.Second, params))
}

// TooBrief returns the header for a 422, or nil if the request needs none.
func (t *SessionTimer) TooBrief(request *sip.Request) sip.Header {
	if interval, _ := sessionExpires(request); interval == 0 || interval >= shortestSession || !knowsTimers(request) {
		return nil
	}
	return secondsHeader("Min-SE", shortestSession, "")
}

// Accept starts the interval that an INVITE or an UPDATE asks for, and returns the headers for its 200. One that is too
// brief is taken as none.
func (t *SessionTimer) Accept(request *sip.Request) []sip.Header {
	interval, refresher := sessionExpires(request)
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.least = max(t.least, minSE(request)); interval < shortestSession {
		t.restart(0, false)
		return nil
	}
	if !knowsTimers(request) {
		t.restart(interval, true)
		return []sip.Header{secondsHeader("Session-Expires", interval, ";refresher=uas")}
	}
	if refresher != "uas" {
		refresher = "uac"
	}
	t.restart(interval, refresher == "uas")
	return []sip.Header{secondsHeader("Session-Expires", interval, ";refresher="+refresher), sip.NewHeader("Require", Timer)}
}

// Ask returns the headers for an INVITE of ours. Only the first proposes an interval where there is none.
func (t *SessionTimer) Ask(first bool) (headers []sip.Header) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch interval := max(cmp.Or(t.interval, usualSession), t.least); {
	case first:
		headers = append(headers, secondsHeader("Session-Expires", interval, ""))
	case t.interval > 0 && t.ours:
		headers = append(headers, secondsHeader("Session-Expires", interval, ";refresher=uac"))
	case t.interval > 0:
		headers = append(headers, secondsHeader("Session-Expires", interval, ";refresher=uas"))
	}
	if t.least > 0 {
		headers = append(headers, secondsHeader("Min-SE", t.least, ""))
	}
	return headers
}

// Answered takes the final response to an INVITE of ours. It reports whether that is a 422 which asking again will meet.
func (t *SessionTimer) Answered(response *sip.Response) (again bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch interval, refresher := sessionExpires(response); {
	case response.StatusCode == 422 && minSE(response) > t.least:
		t.least = minSE(response)
		return true
	case !response.IsSuccess():
	case interval > 0:
		t.restart(max(interval, shortestSession), refresher != "uas")
	case t.ours:
		t.restart(t.interval, true) // a proxy may be counting on it
	default:
		t.restart(0, false)
	}
	return false
}

func (t *SessionTimer) restart(interval time.Duration, ours bool) {
	switch t.interval, t.ours, t.overdue = interval, ours && interval > 0, false; {
	case interval == 0:
		t.timer.Stop()
	case ours:
		t.timer.Reset(interval / 2)
	default:
		t.timer.Reset(interval - t.margin())
	}
}

// margin lets our BYE through before a proxy forgets the dialog (section 10).
func (t *SessionTimer) margin() time.Duration { return min(32*time.Second, t.interval/3) }

// Due fires when it is time to call [SessionTimer.Expired].
func (t *SessionTimer) Due() <-chan time.Time { return t.timer.C }

// Expired reports whether the session is over. If it is not, a refresh is [SessionTimer.Overdue].
func (t *SessionTimer) Expired() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.interval == 0 {
		return false
	}
	if !t.ours || t.overdue {
		return true
	}
	t.overdue = true
	t.timer.Reset(t.interval/2 - t.margin()/2)
	return false
}

// Overdue reports whether we owe a refresh.
func (t *SessionTimer) Overdue() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.overdue
}
