package rtp

import (
	"fmt"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/streamtest"
	"crosspatch/lmr/internal/linktest"
)

func TestGStreamerIsTheFarEndEachWay(t *testing.T) {
	for _, codec := range []lmr.Codec{lmr.PCMU, lmr.PCMA} {
		t.Run(string(codec), func(t *testing.T) {
			t.Parallel()
			ours, theirs, settings := streamtest.FreeAddress(t), streamtest.FreeAddress(t), NewSettings()
			settings.Listen, settings.Remote, settings.Codec = ours.String(), theirs.String(), codec
			settings.PresenceHang = 10 * time.Second // a stalled GStreamer must not split the tone
			link, heard := linktest.Open(t, settings)
			streamtest.ExchangeWithGStreamer(t, link, heard,
				fmt.Sprintf("host=%s port=%d bind-address=%s", ours.Addr(), ours.Port(), theirs.Addr()),
				fmt.Sprintf("address=%s port=%d", theirs.Addr(), theirs.Port()))
		})
	}
}
