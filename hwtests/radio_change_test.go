package hwtests

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"crosspatch/gateway"
	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// editedSite is a gateway whose site file a test rewrites.
type editedSite struct {
	*site
	path, text string
	log        *observer.ObservedLogs
}

func (s *site) startEditable(links ...string) *editedSite {
	t := s.t
	core, log := observer.New(zap.InfoLevel)
	e := &editedSite{site: s, path: filepath.Join(t.TempDir(), "site.yaml"), text: s.Site("127.0.0.1:0", "127.0.0.1:0"), log: log}
	check(t, os.WriteFile(e.path, []byte(e.text), 0o600))
	s.Gateway = must(gateway.Start(must(gateway.LoadSite(e.path))(t), gateway.Options{Log: zap.New(core)}))(t)
	s.SIP, s.http = s.Gateway.SIPAddress(), s.Gateway.HTTPAddress().String()
	check(t, s.AwaitLinks(s.ctx))
	for _, name := range links {
		s.awaitMetric(fmt.Sprintf("link_up{link=%q}", name), 1)
	}
	return e
}

// replace edits the file and reloads it.
func (e *editedSite) replace(old, with string) error {
	wantText(e.t, e.text, old)
	check(e.t, os.WriteFile(e.path, []byte(strings.ReplaceAll(e.text, old, with)), 0o600))
	err := e.Gateway.Reload()
	if err == nil {
		e.text = strings.ReplaceAll(e.text, old, with)
	}
	return err
}

// healthReports counts what every link logs when it opens.
func (e *editedSite) healthReports() int {
	return e.log.FilterMessage("link up").Len() + e.log.FilterMessageSnippet("link down").Len()
}

func TestMappingChangesInMidCallAndTheLinkStaysUp(t *testing.T) {
	for _, kind := range []string{"issi", "issi-serving", "brew", "brew-core", "pei"} {
		t.Run(kind, func(t *testing.T) {
			s := radioSite(t)
			system := s.link("system", kind, "talkgroups: {1: fire1, 2: ems}")
			e := s.startEditable("system")
			dispatch, said := s.phone("dispatch"), sentences.Get("tanker").Clip
			notices, downs := dispatch.Notices(), s.metric(`alarms_total{alarm="link_down",link="system"}`)
			talked := background(func() error { return system.Talk(s.ctx, onAir(1, 101), said) })
			await(s, notices, func(n mcptt.Floor) bool { return n.Kind == mcptt.FloorTaken })
			if kind != "pei" { // whose simulator is on every talkgroup
				check(t, system.Send(lmr.Retune{Talkgroups: []uint32{1, 3, 4}}))
			}
			check(t, e.replace("2: ems", "3: ems"))
			check(t, talked())
			sameSpeech(t, said, must(dispatch.Hear(s.ctx))(t).Hearing)

			check(t, system.Talk(s.ctx, onAir(3, 102), said))
			heard := must(dispatch.Hear(s.ctx))(t)
			if sameSpeech(t, said, heard.Hearing); heard.Group != rig.GroupID("ems") {
				t.Errorf("the new talkgroup led to %s", heard.Group)
			}
			if s.metric(`alarms_total{alarm="link_down",link="system"}`) != downs {
				t.Error("the link went down")
			}
		})
	}
}

func TestSpeechOnTheAirMovesToItsNewTalkgroupWhole(t *testing.T) {
	s := radioSite(t)
	station := s.link("station", "dfsi", "talkgroups: {1: fire1}")
	e := s.startEditable("station")
	dispatch, said := s.phone("dispatch", transcode.IMBE.Formats()...), sentences.Get("mayday").Clip
	talked := background(func() error { return dispatch.Talk(s.ctx, fire1, said, false) })
	eventually(t, "the station was keyed", station.Keyed)
	check(t, e.replace("1: fire1", "2: fire1"))
	check(t, talked())
	before, after := must(station.Hear(s.ctx))(t), must(station.Hear(s.ctx))(t)
	if before.Talkgroup != 1 || before.Lost || after.Talkgroup != 2 || !holdsInOrder(slices.Concat(before.Frames, after.Frames), must(said.Encode(station.Format()))(t)) {
		t.Errorf("the station was sent %d frames as %+v, and %d as %+v", len(before.Frames), before.Talk, len(after.Frames), after.Talk)
	}
}

func TestReloadReopensOnlyTheLinkWhoseOwnKeysChanged(t *testing.T) {
	s := radioSite(t)
	var names []string
	for _, far := range rig.FarEnds {
		mapped := map[bool]string{true: "talkgroups: {7: ems}", false: "group: ems"}[far.Talkgroups]
		s.link(far.Name, far.Name, mapped)
		names = append(names, far.Name)
	}
	adapter := s.link("changed", "rtp", "group: fire1", "codec: pcmu")
	e := s.startEditable(names...)
	reports := e.healthReports()
	check(t, e.replace(`"Unit {id}"`, `"Portable {id}"`))

	sip := fmt.Sprintf("{name: clash, kind: usrp, group: fire1, listen: %q, remote: \"127.0.0.1:9\"}", s.SIP)
	if err := e.replace("\nlinks:\n", "\nlinks:\n  - "+sip+"\n"); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("a link on a port that is taken gave %v", err)
	}
	dispatch, said := s.phone("dispatch"), sentences.Get("tanker").Clip
	check(t, e.replace("codec: pcmu", "codec: pcma"))
	check(t, dispatch.Talk(s.ctx, fire1, said, false))
	heard := must(adapter.Hear(s.ctx))(t)
	if sameSpeech(t, said, heard.Hearing); heard.Codec != transcode.PCMA {
		t.Errorf("the adapter was sent %s", heard.Codec)
	}
	if more := e.healthReports() - reports; more != 1 {
		t.Errorf("links reported their health %d more times: %v", more, e.log.FilterMessageSnippet("link ").All()[reports:])
	}
}
