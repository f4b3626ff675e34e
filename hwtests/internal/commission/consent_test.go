package commission

import (
	"context"
	"strings"
	"testing"
)

// typing answers the questions about transmitting and about an emergency, and counts them.
func (b *bench) typing(transmit, emergency string) (asked *int) {
	asked = new(int)
	b.MayTransmit = false
	b.Ask = func(_ context.Context, question string) string {
		if *asked++; strings.Contains(question, "EMERGENCY") {
			return emergency
		}
		return transmit
	}
	return asked
}

// silence closes the far end, so that all that it heard has been counted.
func (b *bench) silence() (spurts bool, emergencies int32) {
	keyed := b.radio.Keyed()
	b.close()
	return keyed || b.last.Load() != nil, b.emergencies.Load()
}

func TestNothingIsKeyedWithoutConsent(t *testing.T) {
	t.Parallel()
	for _, typed := range []string{"", "no", "yes?"} {
		t.Run(typed, func(t *testing.T) {
			t.Parallel()
			b := newBench(t, quantar, Parrot)
			b.typing(typed, "yes")
			b.MayRaiseEmergency = true
			found := b.run()
			found.want("keying", Skipped, "--yes-transmit")
			found.want("emergency", Skipped)
			if spurts, emergencies := b.silence(); spurts || emergencies > 0 || found.Result != "incomplete" || found.Err() != nil {
				t.Errorf("the station heard speech: %t, and %d emergencies; %s", spurts, emergencies, found.Summary)
			}
		})
	}
}

func TestAnEmergencyNeedsItsOwnConsent(t *testing.T) {
	t.Parallel()
	b := newBench(t, mdcRadio, Plug)
	asked := b.typing("Yes\n", "ok")
	found := b.run()
	found.want("quality", Passed)
	found.want("emergency", Skipped, "--yes-emergency")
	if spurts, emergencies := b.silence(); !spurts || emergencies > 0 || *asked != 2 {
		t.Errorf("after %d questions the radio heard speech: %t, and %d emergencies", *asked, spurts, emergencies)
	}
}

func TestAnInterruptedEmergencyIsCancelledAndUnkeyed(t *testing.T) {
	t.Parallel()
	b := newBench(t, station, Parrot)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	b.Ask = func(context.Context, string) string {
		b.playing.Go(func() {
			until(ctx, long, b.radio.Keyed)
			interrupt()
		})
		return "yes"
	}
	found := b.runUntil(ctx)
	found.want("emergency", Skipped, "interrupted")
	found.want("release", Passed)
	b.eventually("a routine transmission followed the emergency, and ended", func() bool {
		last := b.last.Load()
		return b.emergencies.Load() == 1 && !last.Talk.Emergency && !last.Lost && !b.radio.Keyed()
	})
	if found.Result != "interrupted" || found.Err() == nil || len(found.Notices) != 1 {
		t.Errorf("%s %q", found.Summary, found.Notices)
	}
}

func TestAnAdapterPulledOutWhileKeyedWarnsOfTheTransmitter(t *testing.T) {
	t.Parallel()
	b := newBench(t, plainRadio, Plug)
	b.patience.reply = short
	b.playing.Go(func() {
		if until(t.Context(), long, b.analog().PTT) {
			_ = b.analog().Unplug()
		}
	})
	b.run().want("release", Failed, "may still be keyed", "crosspatch unkey")
}
