package commission

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"crosspatch/lmr"
)

func (r *run) needsEmergency() string {
	return unless(r.profile.sendsAlert || r.profile.hearsAlert, "This link, as it is set up, carries no emergency signal.")
}

func (r *run) checkEmergency(ctx context.Context) Check {
	const question = "Put a TEST EMERGENCY on the air? Radios and consoles will sound their alarms, so warn the dispatcher first."
	switch {
	case r.silenced != "":
		return skip(r.silenced)
	case !r.profile.sendsAlert && r.Return != Portable:
		return skip("This link can only receive an emergency; test that with --return portable.")
	case !r.MayRaiseEmergency && r.ask(ctx, question) != yes:
		return skip("No consent to an emergency: answer yes, or give --yes-emergency.")
	}
	if r.report.Simulated {
		r.notice("After a real test emergency, tell the dispatcher that it is over, and clear any radio or console that still shows it.")
	} else {
		r.notice("A test emergency was begun. Tell the dispatcher that the test is over, and clear any radio or console that still shows it.")
	}
	var parts []Check
	if r.profile.sendsAlert {
		parts = append(parts, r.emergencyOut(ctx))
		r.withdrawEmergency(context.WithoutCancel(ctx))
	}
	if r.profile.hearsAlert && r.Return == Portable && ctx.Err() == nil {
		parts = append(parts, r.emergencyIn(ctx))
	}
	return combine(parts)
}

// combine passes only what passed in every part.
func combine(parts []Check) Check {
	whole := Check{Outcome: Passed}
	for _, part := range parts {
		if part.Outcome != Passed && whole.Outcome != Failed {
			whole.Outcome = part.Outcome
		}
		whole.Detail, whole.Advice = strings.TrimSpace(whole.Detail+" "+part.Detail), strings.TrimSpace(whole.Advice+" "+part.Advice)
	}
	return whole
}

// emergencyHeard gives the unit of an alarm, or of flagged speech.
func (r *run) emergencyHeard() (unit uint32, found bool) {
	h := r.ear.now()
	if len(h.alarms) > 0 {
		return h.alarms[0].Unit, true
	}
	if index := slices.IndexFunc(h.receptions, func(each reception) bool { return each.Emergency }); index >= 0 {
		return h.receptions[index].Talker, true
	}
	return 0, false
}

// sendEmergency prefers the flag on speech to an alarm, which no radio system lets us take back.
func (r *run) sendEmergency(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if r.emergencyOwed = true; r.profile.Emergency {
		_, err := r.transmit(ctx, r.exchange.sent, true)
		return err
	}
	r.ear.forget()
	return r.radio.Send(lmr.Alarm{Unit: r.link.unit(), Talkgroup: r.ear.talkgroup})
}

func (r *run) emergencyOut(ctx context.Context) Check {
	const advice = "Check that the radio system allows this link an emergency, and that the radios are programmed to show one."
	if err := r.sendEmergency(ctx); err != nil {
		return fail(sentence("the emergency could not be sent: "+err.Error()), advice)
	}
	cameBack := func() bool {
		_, found := r.emergencyHeard()
		return found || !r.profile.Emergency && r.ear.now().echoed
	}
	if r.Return != Portable && r.profile.hearsAlert && until(ctx, r.patience.reply, cameBack) {
		return pass("The emergency went out, and was recognised when the %s returned it.", r.Return)
	}
	switch seen := r.witness.sawEmergency(ctx); {
	case seen == no:
		return fail("No radio showed the link's emergency.", advice)
	case seen == yes && (r.Return == Portable || !r.profile.hearsAlert):
		return pass("The radio side showed the link's emergency.")
	case seen == yes:
		return skip("The radio side showed the link's emergency, but none came back. Prove that direction with --return portable.")
	case r.Return == Portable || !r.profile.hearsAlert:
		return skip("An emergency was sent, but nobody said whether it was shown.")
	}
	return fail("The emergency did not come back.", advice+" Some parrots drop it: test again with --return portable.")
}

func (r *run) emergencyIn(ctx context.Context) Check {
	r.ear.forget()
	r.Say("Now press the portable's emergency button, and speak if it opens the microphone.")
	r.witness.raiseEmergency(ctx)
	if !until(ctx, r.patience.reply, func() bool { _, found := r.emergencyHeard(); return found }) {
		return fail("The portable's emergency did not reach the link.",
			"Check that its emergency button signals on this channel or talkgroup, in a form that the link carries, and not only to the control room.")
	}
	unit, _ := r.emergencyHeard()
	if alarms := r.ear.now().alarms; len(alarms) > 0 && r.profile.AlarmAck {
		r.awaitQuiet(ctx, 0, r.patience.quiet)
		if r.radio.Send(lmr.AlarmAck{Unit: unit, Talkgroup: alarms[0].Talkgroup}) == nil {
			wait(ctx, signalTime)
		}
	}
	from := ""
	if unit != 0 {
		from = fmt.Sprintf(", from %s", r.showID(unit))
	}
	return pass("The portable's emergency reached the link%s.", from)
}

// signalTime is long enough for a link to begin sending a signal.
const signalTime = 500 * time.Millisecond

// withdrawEmergency does as the gateway does when an emergency is cancelled. A TETRA emergency call ends with the link.
func (r *run) withdrawEmergency(ctx context.Context) {
	if !r.emergencyOwed {
		return
	}
	r.emergencyOwed = false
	var err error
	switch {
	case !r.profile.Emergency:
		err = r.radio.Send(lmr.Alarm{Unit: r.link.unit(), Talkgroup: r.ear.talkgroup, Cancelled: true})
	case r.profile.System == lmr.P25:
		var routine utterance
		if routine, err = r.link.utter("", make([]int16, rate/2)); err == nil {
			_, err = r.transmit(ctx, routine, false)
		}
	}
	if err != nil {
		r.notice("The test emergency could not be cancelled over the link: %v.", err)
	}
}
