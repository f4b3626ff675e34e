package rig

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"strings"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/multicast"
	"crosspatch/lmr/analog/rtp"
	"crosspatch/lmr/analog/sip"
	"crosspatch/lmr/analog/usrp"
	"crosspatch/lmr/analog/wired"
	"crosspatch/lmr/p25/dfsi"
	"crosspatch/lmr/p25/issi"
	"crosspatch/lmr/p25/v24"
	"crosspatch/lmr/sim"
	"crosspatch/lmr/tetra/brew"
	"crosspatch/lmr/tetra/pei"
)

// FarEnd is a kind of equipment that can be simulated.
type FarEnd struct {
	Name, Plays string
	// Talkgroups is set when its link takes a table of them.
	Talkgroups bool
	// Ours and Theirs are the gateway's and the simulator's addresses when none are given.
	Ours, Theirs string
	// wiring is the keys of the link that faces it.
	wiring string
}

const audioByRTP = `audio_listen: "{ours}", audio_remote: "{theirs}"`

// FarEnds lists what can be simulated. The first two face the lab.
var FarEnds = []FarEnd{
	{"dfsi", "a P25 base station", true, "127.0.0.1:0", "127.0.0.1:50006", `kind: dfsi, listen: "{ours}", remote: "{theirs}"`},
	{"usrp", "an analog channel by USRP", false, "127.0.0.1:34001", "127.0.0.1:32001", `kind: usrp, listen: "{ours}", remote: "{theirs}"`},
	{"console", "a P25 dispatch console", true, "127.0.0.1:50006", "", `kind: dfsi, role: station, listen: "{ours}"`},
	{"rtp", "a radio-over-IP adapter", false, "127.0.0.1:40000", "127.0.0.1:40002", `kind: rtp, listen: "{ours}", remote: "{theirs}"`},
	{"sip", "a radio-over-IP box that we dial", false, "127.0.0.1:5062", "127.0.0.1:5070", `kind: sip, listen: "{ours}", remote: "{theirs}"`},
	{"multicast", "another member of a multicast channel", false, "127.0.0.1:21000", "", `kind: multicast, address: "239.192.0.1:{port}", interface: lo, ttl: 0`},
	{"analog", "a radio with MDC-1200 on a CM108", false, "127.0.0.1:40004", "127.0.0.1:40006", `kind: analog, device: "{device}", ptt: gpio3, cor: voldn, mdc: true, ` + audioByRTP},
	{"tone-console", "a wireline console", false, "127.0.0.1:40004", "127.0.0.1:40006", `kind: analog, ptt: vox, cor: tone, half_duplex: false, ` + audioByRTP},
	{"tone-station", "a tone-controlled base station", false, "127.0.0.1:40004", "127.0.0.1:40006", `kind: analog, ptt: tone, cor: vox, ` + audioByRTP},
	{"pei", "a TETRA donor radio and its network", true, "127.0.0.1:40010", "127.0.0.1:40012", `kind: pei, device: "{device}", ` + audioByRTP},
	{"v24", "a Quantar on a USB adapter", true, "", "", `kind: v24, device: "{device}"`},
	{"v24-tunnel", "a Quantar behind a Cisco router", true, "127.0.0.1:1994", "", `kind: v24, listen: "{ours}", remote: 127.0.0.1`},
	{"issi", "a P25 system that is home to the groups", true, "127.0.0.1:5070", "127.0.0.1:5072",
		`kind: issi, role: serving, rfss: 02.ad5.bee07, listen: "{ours}", peers: [{rfss: 01.ad5.bee07, address: "{theirs}"}]`},
	{"issi-serving", "a P25 system that joins our groups", true, "127.0.0.1:5070", "127.0.0.1:5072",
		`kind: issi, role: home, rfss: 01.ad5.bee07, listen: "{ours}", peers: [{rfss: 02.ad5.bee07, address: "{theirs}"}]`},
	{"brew", "a TETRA base station that signs in to us", true, "127.0.0.1:8081", "", `kind: brew, role: server, issi: 9000000, listen: "{ours}", stations: ["1000001:test"]`},
	{"brew-core", "a Brew core that we sign in to", true, "", "127.0.0.1:8081", `kind: brew, issi: 9000000, url: "http://{theirs}/brew/", user: "1000001", password: test`},
}

// FindFarEnd looks one up by name.
func FindFarEnd(name string) (FarEnd, error) {
	var names []string
	for _, f := range FarEnds {
		if names = append(names, f.Name); f.Name == name {
			return f, nil
		}
	}
	return FarEnd{}, fmt.Errorf("there is no simulator for %q; use %s", name, strings.Join(names, ", "))
}

// Wiring is the site-file keys of a link that faces it. device names the pseudo-terminal of a wired one.
func (f FarEnd) Wiring(device string) string {
	port := f.Ours[strings.LastIndex(f.Ours, ":")+1:]
	return strings.NewReplacer("{ours}", f.Ours, "{port}", port, "{theirs}", f.Theirs, "{device}", device).Replace(f.wiring)
}

// Facing gives the settings of a simulator that is the far end of a gateway's link.
func Facing(link lmr.Settings, talkgroups []uint32) (far lmr.Settings, err error) {
	switch l := link.(type) {
	case *dfsi.Settings:
		far = facingDFSI(*l)
	case *usrp.Settings:
		far = &usrp.Settings{Listen: l.Remote, Remote: reachable(l.Listen), Metadata: true}
	case *rtp.Settings:
		adapter := *l
		adapter.Listen, adapter.Remote = l.Remote, reachable(l.Listen)
		far = &adapter
	case *sip.Settings:
		far = facingSIP(*l)
	case *multicast.Settings:
		member := *l
		member.TTL, member.Sources = 0, []string{"0.0.0.0/0"} // a simulator's speech stays on this machine
		far = &member
	case *wired.Settings:
		far, err = facingWired(l)
	case *pei.Settings:
		donor := sim.NewDonor()
		donor.Device, donor.Baud, donor.AudioListen, donor.AudioRemote = l.Device, l.Baud, l.AudioRemote, reachable(l.AudioListen)
		far, err = donor, needsRTP(l.AudioDevice)
	case *v24.Settings:
		far = &sim.Quantar{Device: l.Device, Gateway: reachable(l.Listen), Baud: l.Baud}
	case *issi.Settings:
		far = facingISSI(*l)
	case *brew.Settings:
		far, err = facingBrew(*l)
	default:
		err = fmt.Errorf("there is no simulator for a link of type %T", link)
	}
	if user, ok := far.(lmr.TalkgroupUser); ok && err == nil {
		user.UseTalkgroups(talkgroups)
	}
	return far, err
}

// reachable turns an address that listens everywhere into one that can be sent to.
func reachable(listen string) string {
	host, port, err := net.SplitHostPort(listen)
	if err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return listen
}

func needsRTP(soundCard string) error {
	if soundCard != "" {
		return fmt.Errorf("a sound card cannot be simulated; give the link audio_listen and audio_remote in place of audio_device")
	}
	return nil
}

func facingDFSI(link dfsi.Settings) lmr.Settings {
	far := dfsi.NewSettings()
	if far.Voice = link.Voice; link.Role == "station" {
		far.Remote = reachable(link.Listen)
	} else {
		far.Role, far.Listen, far.Remote = "station", link.Remote, "any"
	}
	return far
}

func facingSIP(link sip.Settings) lmr.Settings {
	box := link
	box.VoicePort, box.Password, box.ConnectDigits = 0, "", ""
	box.SendKeyDigits, box.SendUnkeyDigits, box.SendEmergencyDigits = link.ReceiveKeyDigits, link.ReceiveUnkeyDigits, link.ReceiveEmergencyDigits
	box.ReceiveKeyDigits, box.ReceiveUnkeyDigits, box.ReceiveEmergencyDigits = link.SendKeyDigits, link.SendUnkeyDigits, link.SendEmergencyDigits
	if link.Role == "answer" {
		box.Role, box.Listen, box.Remote, box.Peers = "dial", "127.0.0.1:0", reachable(link.Listen), nil
	} else {
		box.Role, box.Listen, box.Remote, box.Peers = "answer", link.Remote, "", []string{"127.0.0.0/8"}
	}
	return &box
}

func facingWired(link *wired.Settings) (lmr.Settings, error) {
	far := &sim.Analog{Role: "radio", AudioListen: link.AudioRemote, AudioRemote: reachable(link.AudioListen), FunctionTones: link.FunctionTones, MDC: link.MDC}
	switch [2]string{link.PTT, link.COR} {
	case [2]string{"gpio3", "voldn"}:
		far.Device, far.SwappedPTT, far.SwappedCOR = link.Device, link.PTTInvert, link.CORInvert
	case [2]string{"vox", "tone"}:
		far.Role = "console"
	case [2]string{"tone", "vox"}:
		far.Role = "station"
	default:
		return nil, fmt.Errorf("ptt: %s with cor: %s cannot be simulated; gpio3 with voldn, vox with tone, and tone with vox can", link.PTT, link.COR)
	}
	return far, needsRTP(link.AudioDevice)
}

func facingISSI(link issi.Settings) lmr.Settings {
	far, peer := issi.NewSettings(), link.Peers[0]
	far.RFSS, far.Listen, far.Peers = peer.RFSS, peer.Address, []issi.Peer{{RFSS: link.RFSS, Address: reachable(link.Listen)}}
	if far.Heartbeat = link.Heartbeat; link.Role != "home" {
		far.Role = "home"
	}
	return far
}

func facingBrew(link brew.Settings) (lmr.Settings, error) {
	far := brew.NewSettings()
	far.ISSI = cmp.Or(link.ISSI-1, 2)
	if link.Role == "server" {
		far.URL = "http://" + reachable(link.Listen) + "/brew/"
		far.User, far.Password, _ = strings.Cut(link.Stations[0], ":")
		return far, nil
	}
	core, err := url.Parse(link.URL)
	if err == nil {
		far.Role, far.Listen, far.Stations = "server", core.Host, []string{link.User + ":" + link.Password}
	}
	return far, err
}
