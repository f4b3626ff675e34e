package session

import (
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/mcptt/rtpmap"
)

const offer = `v=0
o=- 1 1 IN IP4 127.0.0.2
s=-
c=IN IP4 127.0.0.2
t=0 0
m=video 5000 RTP/AVP 31
m=application 4002 udp MCPTT
c=IN IP4 127.0.0.3
a=fmtp:MCPTT MCPTT mc_queueing:mc_priority=300;mc_implicit_request;mc_floor_ssrc=9
m=audio 4000 RTP/AVP 114 8 77
a=ptime:40
a=rtpmap:114 AMR-WB/16000/1
a=fmtp:114 mode-set=2; octet-align=1
`

func TestSloppyOfferIsRead(t *testing.T) {
	d, err := Parse([]byte(offer))
	formats := []rtpmap.Format{
		{PayloadType: 114, Name: "AMR-WB", ClockRate: 16000, Channels: 1, Params: "mode-set=2; octet-align=1", PacketTime: 40},
		{PayloadType: 8, Name: "PCMA", ClockRate: 8000, PacketTime: 40},
	}
	floor := &Floor{Address: netip.MustParseAddrPort("127.0.0.3:4002"), Queueing: true, Priority: 255, ImplicitRequest: true, SSRC: new(uint32(9))}
	if err != nil || d.Audio.String() != "127.0.0.2:4000" || !reflect.DeepEqual(d.Formats, formats) || !reflect.DeepEqual(d.Floor, floor) {
		t.Errorf("got %+v with %+v, and %v", d, d.Floor, err)
	}
}

func TestAnswerMirrorsTheOfferAndCountsItsVersions(t *testing.T) {
	offered, _ := Parse([]byte(offer))
	answer := Description{Audio: netip.MustParseAddrPort("[::1]:6000"), Formats: offered.Formats[1:], Floor: &Floor{Address: netip.MustParseAddrPort("[::1]:6002"), Priority: 5}}.Answering(offered)
	origin := NewOrigin(7)
	first, again := string(origin.Marshal(answer)), string(origin.Marshal(answer))
	for _, want := range []string{"o=crosspatch 7 1 IN IP6 ::1", "m=video 0 RTP/AVP 31\r\nm=application 6002 udp MCPTT\r\na=fmtp:MCPTT mc_priority=5\r\nm=audio 6000 RTP/AVP 8\r\ni=speech"} {
		if !strings.Contains(first, want) {
			t.Errorf("%q is missing from\n%s", want, first)
		}
	}
	answer.Floor.Queueing = true
	if changed := string(origin.Marshal(answer)); again != first || !strings.Contains(changed, "o=crosspatch 7 2 ") {
		t.Errorf("the versions are wrong in\n%s\n%s", again, changed)
	}
}

func TestDescriptionWithoutUsableAudioIsRefused(t *testing.T) {
	for _, edit := range [][2]string{{"m=audio 4000", "m=audio 0"}, {"RTP/AVP 114", "RTP/SAVP 114"}, {"IP4 127.0.0.2\nt", "IP4 239.1.1.1\nt"}, {"IP4 127.0.0.2\nt", "IP4 host.example\nt"}, {"v=0", "hello"}} {
		if d, err := Parse([]byte(strings.Replace(offer, edit[0], edit[1], 1))); err == nil {
			t.Errorf("with %q it was read as %+v", edit[1], d)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(offer))
	fuzztest.Run(f, 100, func(t *testing.T, text []byte) {
		if d, err := Parse(text); err == nil && (!d.Audio.IsValid() || len(NewOrigin(1).Marshal(d)) == 0) {
			t.Errorf("%+v was accepted", d)
		}
	})
}
