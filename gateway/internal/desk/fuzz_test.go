package desk

import (
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"crosspatch/internal/fuzztest"
)

// FuzzSocket sends each line as a message: one that starts with ~ as speech. The browser then goes, and the floor must be free.
func FuzzSocket(f *testing.F) {
	speech := "\n~" + strings.Repeat("s", frameBytes-1) + "\n"
	f.Add(`{"type":"listen","groups":["fire","chat"]}` + "\n" + `{"type":"press","group":"fire","press":1}` + speech + letGo + "\n" + broadcastFire)
	f.Add(`{"type":"call","user":"ann"}` + "\n" + `{"type":"answer","group":"fire"}` + "\n" + pressFire + "\n" + `{"type":"hang_up","group":"fire"}`)
	fuzztest.Run(f, 20, func(t *testing.T, script string) {
		withDesks(t, func(r *rig) {
			ann, ben := r.open("ann"), r.open("ben")
			for line := range strings.SplitSeq(script, "\n") {
				_ = ben.socket.Write(r.t.Context(), map[bool]websocket.MessageType{true: websocket.MessageBinary, false: websocket.MessageText}[strings.HasPrefix(line, "~")], []byte(line))
				r.wait(frameTime)
			}
			_ = ben.socket.CloseNow()
			r.wait(time.Second)
			r.wantTalker("fire", "")
			r.open("cat")
			ann.send(pressFire)
			r.wait(time.Second)
			r.wantTalker("fire", "ann")
		})
	})
}
