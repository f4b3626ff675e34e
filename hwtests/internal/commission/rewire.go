package commission

import (
	"fmt"
	"path/filepath"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr"
	"crosspatch/lmr/analog/multicast"
	"crosspatch/lmr/analog/rtp"
	"crosspatch/lmr/analog/sip"
	"crosspatch/lmr/analog/usrp"
	"crosspatch/lmr/analog/wired"
	"crosspatch/lmr/p25/dfsi"
	"crosspatch/lmr/p25/issi"
	"crosspatch/lmr/p25/v24"
	"crosspatch/lmr/tetra/brew"
	"crosspatch/lmr/tetra/pei"
)

const loopback = "127.0.0.1"

// rewire copies a link's settings with every address and device replaced, and gives those of the far end that faces it.
func rewire(link Link, folder string) (near, far lmr.Settings, err error) {
	ours, theirs, device := rig.FreeAddress().String(), rig.FreeAddress().String(), filepath.Join(folder, "device")
	switch original := link.Settings.(type) {
	case *sip.Settings:
		near = rewireSIP(*original, ours, theirs)
	case *multicast.Settings:
		s := *original
		s.Address, s.Interface, s.TTL, s.Sources = fmt.Sprintf("239.255.0.1:%d", rig.FreeAddress().Port()), "lo", 0, nil
		near = &s
	case *wired.Settings:
		near = rewireAnalog(*original, ours, theirs, device)
	case *pei.Settings:
		s := *original
		s.Device, s.FlowControl, s.AudioDevice, s.AudioChannel, s.AudioListen, s.AudioRemote = device, false, "", "", ours, theirs
		near = &s
	default:
		if near = rewireNetwork(original, ours, theirs, device); near == nil {
			return nil, nil, fmt.Errorf("a %s link has no simulator", link.Kind)
		}
	}
	far, err = rig.Facing(near, link.Talkgroups)
	return near, far, err
}

// rewireAnalog gives a CM108 to any wiring that has no simulator of its own.
func rewireAnalog(s wired.Settings, ours, theirs, device string) lmr.Settings {
	s.Device, s.CORDevice, s.AudioDevice, s.AudioChannel, s.AudioListen, s.AudioRemote = "", "", "", "", ours, theirs
	if keying := s.PTT + " " + s.COR; keying != "tone vox" && keying != "vox tone" {
		s.Device, s.PTT, s.COR = device, "gpio3", "voldn"
	}
	return &s
}

func rewireNetwork(settings lmr.Settings, ours, theirs, device string) lmr.Settings {
	switch original := settings.(type) {
	case *usrp.Settings:
		s := *original
		s.Listen, s.Remote = ours, theirs
		return &s
	case *rtp.Settings:
		s := *original
		s.Listen, s.Remote = ours, theirs
		return &s
	case *dfsi.Settings:
		s := *original
		if s.Listen, s.Remote, s.VoicePort = ours, theirs, 0; s.Role == "station" {
			s.Remote = loopback
		}
		return &s
	case *issi.Settings:
		s := *original
		s.Listen, s.VoicePort, s.Peers = ours, 0, []issi.Peer{{RFSS: s.Peers[0].RFSS, Address: theirs}}
		return &s
	case *v24.Settings:
		s := *original
		if s.Listen == "" {
			s.Device = device
		} else {
			s.Listen, s.Remote = ours, loopback
		}
		return &s
	case *brew.Settings:
		s := *original
		if s.Role == "server" {
			s.Listen = ours
		} else {
			s.URL = "http://" + theirs + "/brew/"
		}
		return &s
	}
	return nil
}

func rewireSIP(s sip.Settings, ours, theirs string) lmr.Settings {
	if s.Listen, s.VoicePort, s.Password = ours, 0, ""; s.Role == "answer" {
		s.Peers = []string{loopback}
	} else {
		s.Remote = theirs
	}
	return &s
}
