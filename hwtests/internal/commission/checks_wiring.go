package commission

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/wired"
)

const (
	// quietFor outlasts a link's debouncing, and the time that a stuck carrier takes to show.
	quietFor = time.Second
	// hissFrom is the level, in dBFS, that tells an open squelch from a closed one.
	hissFrom = -55
)

// portFaults are the words by which a link's health blames something on this machine rather than the far end.
var portFaults = []string{
	"cannot open", "is in use", "right kind of device", "no modem lines", "unplugged", "sound card", "interface ", "cannot join",
}

func blamesPort(health lmr.Health) bool {
	return !health.Up && slices.ContainsFunc(portFaults, func(words string) bool { return strings.Contains(health.Detail, words) })
}

// sentence turns a link's message into one.
func sentence(text string) string {
	if text == "" {
		return ""
	}
	if strings.HasPrefix(text, "the ") || strings.HasPrefix(text, "no") || strings.HasPrefix(text, "cannot ") || strings.HasPrefix(text, "waiting ") {
		text = strings.ToUpper(text[:1]) + text[1:] // anything else may be a key or a path
	}
	return strings.TrimSuffix(text, ".") + "."
}

func (r *run) checkPort(ctx context.Context) Check {
	var problem string
	if r.openError != nil {
		problem = r.openError.Error()
	} else {
		until(ctx, r.patience.up, func() bool { health := r.ear.now().health; return health.Up || blamesPort(health) })
		if health := r.ear.now().health; blamesPort(health) {
			problem = health.Detail
		}
	}
	const why = "The link's port did not open."
	detail, cure, _ := strings.Cut(problem, "; ")
	switch {
	case problem == "":
		return pass("The link's ports and devices opened.")
	case strings.Contains(problem, "in use") || strings.Contains(problem, "busy"):
		return r.halt(ctx, why, sentence(detail),
			"The gateway must be stopped first: systemctl stop crosspatch. If it is, "+cmp.Or(cure, "stop the program that holds the port")+".")
	}
	return r.halt(ctx, why, sentence(detail), "To cure it: "+cmp.Or(cure, "check the link's devices, addresses and interface against this machine's")+".")
}

func (r *run) needsAnswer() string {
	health := r.ear.now().health
	complains := r.halted == "" && !health.Up && health.Detail != ""
	return unless(r.profile.answers || complains, "This kind of link has no handshake: only speech shows that the far end is there.")
}

func (r *run) checkConnection(ctx context.Context) Check {
	switch health := r.ear.now().health; {
	case health.Up:
		return pass("The link is up.")
	case r.inspect().Identity != "":
		return pass("The equipment answers on its port.")
	default:
		return r.halt(ctx, "The link is down.", sentence(cmp.Or(health.Detail, "nothing has answered")), r.profile.connectAdvice)
	}
}

func (r *run) needsRegistration() string {
	return unless(r.profile.registers, "This kind of link has no radio that reports on itself.")
}

func (r *run) checkRegistration(ctx context.Context) Check {
	seen, health := r.inspect(), r.ear.now().health
	identity := cmp.Or(seen.Identity, "It gives no name")
	if health.Up {
		return pass("%s; %s.", identity, cmp.Or(seen.Registration, "ready"))
	}
	detail, cure, _ := strings.Cut(health.Detail, "; ")
	return r.halt(ctx, "The link is down.", fmt.Sprintf("%s; %s.", identity, detail), "To cure it: "+cmp.Or(cure, "check the equipment's programming")+".")
}

func (r *run) needsPTTLine() string { return unless(r.profile.pttLine, "This link has no PTT line.") }

// checkPTTPolarity needs eyes: the link cannot see its own transmitter, and two swapped lines cancel out on a test plug.
func (r *run) checkPTTPolarity(ctx context.Context) Check {
	switch r.witness.seesTransmitting(ctx) {
	case no:
		return pass("The transmitter is off while the link is idle.")
	case unanswered:
		return skip("Nobody said whether the transmitter is off while the link is idle.")
	}
	flipped := *r.link.Settings.(*wired.Settings)
	flipped.PTTInvert = !flipped.PTTInvert
	r.halted = "PTT is the wrong way round."
	r.releasedEarly = new(r.unkeyByFlipping(ctx, &flipped))
	return fail("The transmitter is keyed while the link is idle.", fmt.Sprintf("Set ptt_invert: %t. If that is no cure, look for a short on the PTT lead.", flipped.PTTInvert))
}

func (r *run) checkQuiet(ctx context.Context) Check {
	if r.awaitQuiet(ctx, quietFor, r.patience.quiet) {
		if r.profile.corLine {
			return pass("COR is idle while nobody transmits.")
		}
		return pass("The link hears nothing while nobody transmits.")
	}
	const why = "The channel is never quiet."
	const stuck = "If nobody is talking, this is a stuck carrier: close the squelch, and look for interference or a radio with its button held."
	level := r.read().Level
	line, isWired := r.link.Settings.(*wired.Settings)
	switch {
	case !r.profile.corLine || !isWired || line.COR == "tone":
		if r.profile.System == lmr.Analog {
			return r.halt(ctx, why, fmt.Sprintf("The link hears a transmission all the time, at %.0f dBFS.", level),
				stuck+" A far end that always sends audio needs VOX, with vox_threshold above that level.")
		}
		return r.halt(ctx, why, "The link hears a transmission all the time.", "If nobody is talking, this is a stuck carrier: look for a radio with its button held.")
	case level > hissFrom:
		return r.halt(ctx, why, fmt.Sprintf("COR is busy all the time, with noise at %.0f dBFS.", level), stuck+" If the radio shows a free channel, change cor_invert.")
	}
	advice := fmt.Sprintf("Set cor_invert: %t. If that is no cure, check the COR lead.", !line.CORInvert)
	if r.Return == Plug && r.report.Check("ptt_polarity").Outcome == Skipped {
		advice = "Change either ptt_invert or cor_invert: a test plug cannot tell which. It is ptt_invert if the PTT lamp is lit while the link is idle."
	}
	return r.halt(ctx, why, "COR is busy all the time, with no audio, so its polarity looks swapped.", advice)
}

// awaitQuiet reports whether the channel is free, and stays so for a time.
func (r *run) awaitQuiet(ctx context.Context, lasting, limit time.Duration) bool {
	since := time.Now()
	return until(ctx, limit, func() bool {
		if reading := r.read(); reading.Busy {
			since = time.Now()
			return false
		}
		return time.Since(since) >= lasting
	})
}

func (r *run) needsCORLine() string { return unless(r.profile.corLine, "This link has no COR line.") }

func (r *run) checkLoopback(ctx context.Context) Check {
	cause := map[Return]string{Plug: "PTT", Parrot: "the parrot", Portable: "the portable"}[r.Return]
	switch {
	case r.exchange.untried != "":
		return skip(r.exchange.untried)
	case !r.exchange.sawCOR:
		return fail(fmt.Sprintf("COR did not rise with %s.", cause),
			"Check that ptt and cor name the lines that are wired, then the leads and the "+string(r.Return)+". On a radio, check ptt_invert and its squelch tone.")
	case !r.awaitQuiet(ctx, 0, r.patience.quiet):
		r.silenced = "The channel did not clear."
		return fail(fmt.Sprintf("COR rose with %s, and did not fall again.", cause), "Check that the transmitter has unkeyed, then the squelch and the COR lead's pull-up.")
	}
	return pass("COR rose with %s, and fell after it.", cause)
}
