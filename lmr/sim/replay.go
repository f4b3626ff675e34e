package sim

import (
	"context"
	"errors"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
)

type replayer interface {
	Replay(now time.Time, talkgroup uint32, packet []byte) (frames int, err error)
}

// Replay sends recorded RTP packets unchanged in an ISSI call on a talkgroup, which it sets up if need be. They go at the
// pace of the speech in them, with no pauses between spurts, and whatever the far end answers.
func (r *Radio) Replay(ctx context.Context, talkgroup uint32, packets [][]byte) error {
	due := time.Now()
	for _, packet := range packets {
		err := r.misbehave(func(now time.Time, machine udplink.Machine) error {
			issi, ok := machine.(replayer)
			if !ok {
				return errors.New("only an ISSI link can replay packets")
			}
			frames, err := issi.Replay(now, talkgroup, packet)
			due = due.Add(time.Duration(frames) * lmr.IMBE.FrameDuration())
			return err
		})
		if err == nil {
			err = r.waitUntil(ctx, due)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
