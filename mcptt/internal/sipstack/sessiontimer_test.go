package sipstack

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
)

func withHeaders[M sip.Message](m M, lines ...string) M {
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		m.AppendHeader(sip.NewHeader(name, value))
	}
	return m
}

func TestSessionTimerFollowsRFC4028(t *testing.T) {
	asked := func(lines ...string) func(*SessionTimer) {
		return func(timer *SessionTimer) { timer.Accept(withHeaders(sip.NewRequest(sip.INVITE, sip.Uri{}), lines...)) }
	}
	answered := func(lines ...string) func(*SessionTimer) {
		return func(timer *SessionTimer) { timer.Answered(withHeaders(sip.NewResponse(200, "OK"), lines...)) }
	}
	for name, c := range map[string]struct {
		start           func(*SessionTimer)
		refresh, expiry int // seconds, or 0 for never
	}{
		"none asked for":       {asked("Supported: timer"), 0, 0},
		"the caller refreshes": {asked("k: 100rel, timer", "x: 1800"), 0, 1768},
		"we are asked to":      {asked("Supported: timer", "Session-Expires: 90 ;refresher=uas"), 45, 75},
		"a proxy asks":         {asked("Session-Expires: 600;refresher=uac"), 300, 584},
		"too brief":            {asked("Session-Expires: 10"), 0, 0},
		"the callee has none":  {answered(), 0, 0},
		"the callee leaves it": {answered("Session-Expires: 1800;refresher=uac"), 900, 1784},
		"the callee refreshes": {answered("Session-Expires: 90;refresher=uas"), 0, 60},
	} {
		synctest.Test(t, func(t *testing.T) {
			timer, refresh, expiry := NewSessionTimer(), 0, 0
			c.start(timer)
			time.Sleep(30 * time.Second)
			c.start(timer) // a refresh starts the interval again
			for start, end := time.Now(), time.After(24*time.Hour); expiry == 0 && end != nil; {
				select {
				case <-timer.Due():
					if at := int(time.Since(start).Seconds()); timer.Expired() {
						expiry = at
					} else {
						refresh = at
					}
				case <-end:
					end = nil
				}
			}
			if refresh != c.refresh || expiry != c.expiry {
				t.Errorf("%s: refresh at %d s and expiry at %d s, want %d and %d", name, refresh, expiry, c.refresh, c.expiry)
			}
		})
	}
}
