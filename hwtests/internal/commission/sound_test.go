package commission

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestASoundInstallationOfEveryKindPasses(t *testing.T) {
	t.Parallel()
	const (
		noLines   = "ptt_polarity loopback "
		network   = noLines + "registration "
		voiceOnly = network + "connection talker_id emergency"
		patient   = ", presence_hang: 1s"
	)
	for _, c := range []struct {
		name, keys    string
		path          Return
		notApplicable string
	}{
		{"analog on a plug", mdcRadio, Plug, "connection registration"},
		{"analog and a portable", mdcRadio, Portable, "connection registration delay quality"},
		{"tone station", wiringOf(t, "tone-station") + ", vox_hang: 1s", Parrot, voiceOnly},
		{"pei", donor, Parrot, noLines},
		{"v24", quantar, Parrot, noLines},
		{"dfsi", station, Parrot, network},
		{"issi", wiringOf(t, "issi"), Parrot, network},
		{"issi as home", wiringOf(t, "issi-serving"), Portable, network + "delay quality"},
		{"brew", wiringOf(t, "brew"), Parrot, network},
		{"usrp", wiringOf(t, "usrp"), Parrot, network + "connection emergency"},
		{"rtp", wiringOf(t, "rtp") + patient, Parrot, voiceOnly},
		{"multicast", "kind: multicast, address: 239.192.0.1:21000, interface: absent0, sources: [192.0.2.1], group: fire1" + patient, Parrot, voiceOnly},
		{"sip", `kind: sip, remote: 127.0.0.1:9, send_emergency_digits: "911", receive_emergency_digits: "912", group: fire1` + patient, Parrot, network + "talker_id"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			options := Options{Return: c.path, ExpectID: 4660, MayTransmit: true, MayRaiseEmergency: true, patience: patience{long, long, long}}
			report, err := Rehearse(t.Context(), linkWith(t, c.keys), options)
			must(t, err)
			found := findings{report, t}
			for _, each := range report.Checks {
				if slices.Contains(strings.Fields(c.notApplicable), each.Name) {
					found.want(each.Name, NotApplicable)
				} else {
					found.want(each.Name, Passed)
				}
			}
			if len(report.Checks) != 14 || report.Result != "passed" || report.Err() != nil || !report.Simulated {
				t.Errorf("%s%s", report.Summary, found)
			}
		})
	}
}

func TestThePageIsSelfContainedAndEscaped(t *testing.T) {
	t.Parallel()
	speech, err := linkWith(t, plainRadio).testSentence()
	must(t, err)
	const markup = `<script src="//example.org/x">`
	report := &Report{
		Link: markup, Simulated: true, Recent: []string{markup}, Checks: []Check{fail(markup, markup), skip("later")},
		Readings: []Reading{{Level: -96}, {Level: -26, Keyed: true}, {Level: -20, Busy: true}}, speech: speechPair{sent: speech.Clip, reply: speech.Clip},
	}
	report.conclude(false)
	var page bytes.Buffer
	must(t, report.WriteHTML(&page))
	if found := regexp.MustCompile(`<script|<link|<img|href=|url\(|@import|ZgotmplZ|NaN`).Find(page.Bytes()); found != nil {
		t.Errorf("the page holds %q", found)
	}
	for _, wanted := range []string{"&lt;script", "SIMULATED", "✗ FAIL", "? SKIPPED", `points="0.0,160.0 213.3,52.0 426.7,40.0 "`, `<path d="M0 `} {
		if !strings.Contains(page.String(), wanted) {
			t.Errorf("the page lacks %q", wanted)
		}
	}
}

func TestWrongChoicesAreRefusedBeforeAnythingOpens(t *testing.T) {
	t.Parallel()
	for words, options := range map[string]Options{"not a return path for this v24 link": {Return: Plug}, "talkgroup 7 is not mapped": {Talkgroup: 7}} {
		if _, err := Run(t.Context(), linkWith(t, quantar), options); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%+v gave %v", options, err)
		}
	}
}
