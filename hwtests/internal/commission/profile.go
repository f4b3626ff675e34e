package commission

import (
	"cmp"
	"fmt"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/sip"
	"crosspatch/lmr/analog/usrp"
	"crosspatch/lmr/analog/wired"
	"crosspatch/lmr/p25/v24"
	"crosspatch/lmr/tetra/pei"
)

// profile is which checks a link allows, and where to look when they fail.
type profile struct {
	lmr.Traits
	// answers is set when the link is up only once its far end has answered. The others are up as soon as they open.
	answers bool
	// registers is set for equipment that tells of itself and of its network.
	registers bool
	// pttLine is set when PTT is a wire, which can be the wrong way round, and corLine when there is a busy signal.
	pttLine, corLine bool
	// hasAudio is set when speech crosses a sound card, or the RTP that stands for one.
	hasAudio bool
	// mayLackIDs is set when a sound far end need not name its talkers.
	mayLackIDs               bool
	sendsAlert, hearsAlert   bool
	connectAdvice, audioPath string
}

var connectAdvice = map[string]string{
	"dfsi": "Check remote and listen, the firewall for UDP, and that no other host holds the station.",
	"issi": "Check rfss, peers and the firewall for UDP, and that the far system admits us and has the talkgroups.",
	"brew": "Check url, user and password, or listen and stations, and the firewall for TCP.",
	"sip":  "Check remote, number, user and password, or listen and peers, and the firewall for SIP.",
	"v24":  "Check listen, remote, the router's route and the V.24 cable.",
}

// profileOf takes the inspection of a link that is open, or the zero value.
func profileOf(link Link, seen lmr.Inspection) profile {
	traits := link.Settings.Traits()
	analog := traits.System == lmr.Analog
	p := profile{
		Traits: traits, answers: !analog, registers: !analog && seen.PTT.Present, corLine: analog && seen.COR.Present,
		hasAudio: seen.HasAudio, sendsAlert: traits.Emergency || traits.Alarm, hearsAlert: traits.Emergency || traits.Alarm,
		connectAdvice: cmp.Or(connectAdvice[link.Kind], "Check the link's addresses, the firewall, and that the far end is running."),
		audioPath:     "the firewall for voice packets, and that the far end sends to this link's address",
	}
	if p.hasAudio {
		p.audioPath = "the audio leads both ways, audio_device and audio_channel, that the card's mixer is not muted, and the radio's volume"
	}
	const speed = "Check that baud, now %d, is the speed of the %s, then its power and its cable."
	switch s := link.Settings.(type) {
	case *wired.Settings:
		p.pttLine = hasPTTLine(s)
	case *pei.Settings:
		p.registers, p.connectAdvice = true, fmt.Sprintf(speed, s.Baud, "radio's data port")
	case *v24.Settings:
		if p.registers = true; s.Device != "" {
			p.connectAdvice = fmt.Sprintf(speed, s.Baud, "adapter")
		}
	case *usrp.Settings:
		p.mayLackIDs = !s.Metadata
	case *sip.Settings:
		p.answers, p.hearsAlert = true, s.ReceiveEmergencyDigits != ""
	}
	return p
}

func hasPTTLine(s *wired.Settings) bool { return s.PTT != "tone" && s.PTT != "vox" }

// takesPlug reports whether the link has leads that a test plug can join.
func takesPlug(link Link) bool {
	_, isWired := link.Settings.(*wired.Settings)
	return isWired
}
