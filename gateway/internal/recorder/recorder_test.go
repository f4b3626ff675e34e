package recorder

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"crosspatch/gateway/internal/media"
	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

var viewers = mcptt.NewCore(mcptt.Directory{
	Agencies: []mcptt.Agency{{Name: "North", Parent: "Fire"}},
	Users: []mcptt.User{
		{ID: "root", Rights: mcptt.Rights{Recordings: true}}, {ID: "fire", Agency: "Fire", Rights: mcptt.Rights{Recordings: true}},
		{ID: "police", Agency: "Police", Rights: mcptt.Rights{Recordings: true}}, {ID: "member", Groups: []string{"north"}},
		{ID: "watcher", Rights: mcptt.Rights{Observe: true, Administer: true}},
	},
})

type rig struct {
	step atomic.Int64 // how far the wall clock has been set ahead
	*Recorder
	t     *testing.T
	fault error
	calls mcptt.CallID
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string, settings Settings) *rig {
	r := &rig{t: t}
	var err error
	settings.Agency = map[string]string{"north": "North", "patrol": "Police"}
	wallClock := func() time.Time { return time.Now().Add(time.Duration(r.step.Load())) }
	r.Recorder, err = openOnClock(dir, settings, func(err error) { r.fault = err }, wallClock)
	must(t, err)
	t.Cleanup(r.Close)
	return r
}

func inBubble(t *testing.T, settings Settings, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) { test(open(t, t.TempDir(), settings)) })
}

func (r *rig) begin(call mcptt.Call, scope mcptt.Scope, codec transcode.Codec, encrypted bool) media.Stream {
	r.calls++
	call.ID = r.calls
	r.Observe(mcptt.Action{Notice: mcptt.CallStarted{Call: call}, Scope: &scope})
	return r.Begin(&mcptt.Route{Call: call.ID, Group: call.Group, Talker: mcptt.Party{ID: "ann", Alias: "Engine 5"}}, codec, encrypted)
}

func (r *rig) onNorth() media.Stream {
	return r.begin(mcptt.Call{Group: "north", Agency: "North"}, mcptt.Scope{Groups: []string{"north"}}, transcode.PCM, false)
}

func speak(s media.Stream, frames int) media.Stream {
	for range frames {
		s.Frame(media.Frame{Data: bytes.Repeat([]byte{1, 2}, 160)})
	}
	return s
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) found(user string, q Query) []Recording {
	v, _ := viewers.Viewer(user)
	found, err := r.Search(v, q, func(string) bool { return false })
	must(r.t, err)
	return found
}

func (r *rig) sees(user string, q Query, want ...int64) {
	r.t.Helper()
	var got []int64
	for _, e := range r.found(user, q) {
		got = append(got, e.ID)
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("%s finds %v by %+v, want %v", user, got, q, want)
	}
}

func TestRecordingsAreKeptByAgencyAndRecalledByMembers(t *testing.T) {
	inBubble(t, Settings{Recall: time.Minute, Unrecorded: []string{"Shy"}}, func(r *rig) {
		speak(r.onNorth(), 1).End()
		speak(r.begin(mcptt.Call{Group: "patch", Temporary: true}, mcptt.Scope{Groups: []string{"north", "patrol"}}, transcode.PCM, false), 1).End()
		speak(r.begin(mcptt.Call{Group: "vice", Agency: "Police"}, mcptt.Scope{Groups: []string{"vice"}, Closed: true}, transcode.PCM, false), 1).End()
		if r.begin(mcptt.Call{Group: "shy", Agency: "Shy"}, mcptt.Scope{}, transcode.PCM, false) != nil ||
			r.begin(mcptt.Call{Group: mcptt.PrivatePrefix + "1", Callee: "ben"}, mcptt.Scope{}, transcode.PCM, false) != nil {
			t.Error("something is recorded that should not be")
		}
		pass(time.Second)
		r.sees("root", Query{}, 2, 1)
		r.sees("fire", Query{}, 2, 1)
		r.sees("police", Query{}, 2)
		r.sees("member", Query{}, 2, 1)
		r.sees("watcher", Query{})
		r.sees("root", Query{Group: "patrol"}, 2)
		r.sees("root", Query{Text: "engine", Before: 2}, 1)
		r.sees("root", Query{Emergency: true})
		r.sees("root", Query{From: time.Now()})
		pass(time.Minute)
		r.sees("member", Query{})
	})
}

func TestRetentionIsByAgeAndBySize(t *testing.T) {
	inBubble(t, Settings{MaxAge: 5 * time.Minute, MaxSize: 1e6}, func(r *rig) {
		speak(r.onNorth(), 1).End()
		pass(3 * time.Minute)
		speak(r.onNorth(), 1).End()
		pass(time.Minute)
		r.sees("root", Query{}, 2, 1)
		pass(2 * time.Minute)
		r.sees("root", Query{}, 2)
		for range 3 {
			speak(r.onNorth(), 1200).End() // 385 kB
		}
		pass(2 * pruneEvery)
		r.sees("root", Query{}, 5, 4)
	})
}

func TestWallClockThatJumpsAheadIsDoubtedBeforeAnythingIsDeleted(t *testing.T) {
	inBubble(t, Settings{MaxAge: time.Hour}, func(r *rig) {
		speak(r.onNorth(), 1).End()
		pass(time.Second)
		r.step.Store(int64(365 * 24 * time.Hour))
		pass(3 * pruneEvery)
		r.sees("root", Query{}, 1)
	})
}

func TestWallClockThatStaysAheadIsBelievedInTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		clock := waryClock{wall: time.Now}
		clock.now()
		clock.wall = func() time.Time { return time.Now().AddDate(1, 0, 0) }
		time.Sleep(doubtTime - 1)
		doubted := clock.now()
		time.Sleep(time.Nanosecond)
		if believed := clock.now(); !doubted.Equal(time.Now().Add(-1)) || !believed.Equal(clock.wall()) {
			t.Errorf("at %v it was %v, and then %v", time.Now(), doubted, believed)
		}
	})
}

func TestStalledDiskNeverHoldsUpVoice(t *testing.T) {
	inBubble(t, Settings{}, func(r *rig) {
		r.db.SetMaxOpenConns(1)
		stall, err := r.db.Begin()
		must(t, err)
		const frames = mostWaiting/320 + 1000
		stream := speak(r.onNorth(), 1)
		pass(time.Second)
		speak(stream, frames-1).End() // in a bubble, waiting for the disk would be a deadlock
		if r.fault == nil {
			t.Error("no alarm tells of the speech that was not kept")
		}
		must(t, stall.Rollback())
		pass(time.Second)
		if e := r.found("root", Query{})[0]; e.Frames != frames || e.Unwritten < 1000 || e.Unwritten > 2000 || r.fault != nil {
			t.Errorf("got %+v, and the fault %v", e, r.fault)
		}
	})
}

func TestFailingDiskRaisesAnAlarmAndLosesNothing(t *testing.T) {
	inBubble(t, Settings{}, func(r *rig) {
		r.db.SetMaxOpenConns(1)
		pass(time.Second)
		_, err := r.db.Exec(`PRAGMA max_page_count = 20`)
		must(t, err)
		speak(r.onNorth(), 1000).End()
		if pass(time.Second); r.fault == nil {
			t.Error("no alarm")
		}
		_, err = r.db.Exec(`PRAGMA max_page_count = 100000`)
		must(t, err)
		pass(time.Second)
		if speech, err := r.WAV(r.found("root", Query{})[0]); len(speech) < 1000*320 || err != nil || r.fault != nil {
			t.Errorf("%d bytes, %v, and the fault %v", len(speech), err, r.fault)
		}
	})
}

func TestFilesAsAKillLeavesThemHoldAllButTheLastSecond(t *testing.T) {
	inBubble(t, Settings{}, func(r *rig) {
		stream := r.onNorth()
		for range 179 {
			speak(stream, 1)
			pass(20 * time.Millisecond)
		}
		left := t.TempDir()
		for _, name := range []string{"recordings.db", "recordings.db-wal"} {
			data, err := os.ReadFile(filepath.Join(r.dir, name))
			must(t, errors.Join(err, os.WriteFile(filepath.Join(left, name), data, 0o600)))
		}
		after := open(r.t, left, Settings{})
		pass(time.Second)
		e := after.found("root", Query{})[0]
		if _, err := after.WAV(e); err != nil || e.State != stateInterrupted || e.Frames < 179-50 || e.SHA256 == "" {
			t.Errorf("got %+v, %v", e, err)
		}
	})
}

func TestEncryptedFramesAreStoredAndExportedAsReceived(t *testing.T) {
	inBubble(t, Settings{}, func(r *rig) {
		cipher := lmr.Cipher{Encrypted: true, Slot: 7, Side: [3]byte{1, 2, 3}, Sync: [12]byte{11: 9}}
		stream := r.begin(mcptt.Call{Group: "north"}, mcptt.Scope{}, transcode.IMBE, true)
		stream.Frame(media.Frame{Data: []byte("elevenbytes"), Cipher: cipher})
		stream.Frame(media.Frame{})
		stream.End()
		pass(time.Second)
		e := r.found("root", Query{})[0]
		if _, err := r.WAV(e); !errors.Is(err, ErrEncrypted) || e.Lost != 1 {
			t.Errorf("playing %+v gave %v", e, err)
		}
		data, err := r.Export(e)
		must(t, err)
		archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
		must(t, err)
		member, err := archive.Open(e.Name() + ".frames")
		must(t, err)
		const want = "\x17elevenbytes\x07\x01\x02\x03\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x09\x00"
		if frames, _ := io.ReadAll(member); string(frames) != want || len(archive.File) != 3 {
			t.Errorf("exported %q among %d files", frames, len(archive.File))
		}

		_, err = r.db.Exec(`UPDATE chunk SET frames = ?`, []byte(want[:1]+"E"+want[2:]))
		must(t, err)
		if _, err := r.Export(e); !errors.Is(err, ErrDamaged) {
			t.Errorf("an altered recording gave %v", err)
		}
	})
}

func FuzzFrames(f *testing.F) {
	f.Add(appendFrame(appendFrame(nil, []byte("abc"), lmr.Cipher{Encrypted: true, Slot: 1}), nil, lmr.Cipher{}))
	fuzztest.Run(f, 100, func(t *testing.T, stored []byte) {
		var again []byte
		if eachFrame(stored, func(data []byte, cipher lmr.Cipher) { again = appendFrame(again, data, cipher) }) == nil && len(again) > len(stored) {
			t.Fatalf("%x was written again as %x", stored, again)
		}
	})
}
