package body

import (
	"math"
	"reflect"
	"testing"
	"time"

	"crosspatch/internal/fuzztest"
	"crosspatch/mcptt"
)

const sloppy = "--b\r\nContent-Type: Application/vnd.3gpp.mcptt-info+xml; charset=x\r\n\r\n" + `<?xml version="1.0" encoding="ISO-8859-1"?>
<m:mcpttinfo xmlns:m="urn:other"><m:mcptt-Params>
  <m:alert-ind><m:mcpttBoolean> true </m:mcpttBoolean></m:alert-ind>
  <m:mcptt-client-id><m:mcpttString/></m:mcptt-client-id>
  <m:alert-ind><m:mcpttBoolean>false</m:mcpttBoolean></m:alert-ind>
  <m:emergency-ind>1</m:emergency-ind>
  <m:mc-org>Feuerwehr K` + "\xf6" + `ln</m:mc-org>
  <m:mcptt-request-uri>
    sip:fire1@example.org
  </m:mcptt-request-uri>
</m:mcptt-Params></m:mcpttinfo>` + "\r\n--b\r\nContent-Type: application/vnd.3gpp.mcptt-location-info+xml\r\n\r\n<broken\r\n--b--"

func TestSloppyBodyLosesNoEmergency(t *testing.T) {
	b, err := Parse("multipart/mixed; boundary=b", []byte(sloppy))
	want := &Info{RequestURI: "sip:fire1@example.org", Alert: new(true), Emergency: new(true), Organisation: "Feuerwehr Köln"}
	if err != nil || !reflect.DeepEqual(b.Info, want) || b.Location != nil {
		t.Errorf("got %+v and %v", b.Info, err)
	}
}

func TestOlderLocationFormIsRead(t *testing.T) {
	b, err := Parse(typeLocation, []byte("<location-info><Report><CurrentLocation><CurrentCoordinate><longitude>106931</longitude><latitude>4553932</latitude></CurrentCoordinate></CurrentLocation></Report></location-info>"))
	if err != nil || math.Abs(b.Location.Latitude-48.8584) > 2e-5 || math.Abs(b.Location.Longitude-2.2945) > 2e-5 {
		t.Errorf("got %v and %v", b.Location, err)
	}
}

func TestEveryPartSurvivesTheWire(t *testing.T) {
	sender := mcptt.Party{ID: "sip:a@example.org", Alias: `<A & "B">`, Agency: "R&D"}
	sent := Body{
		SDP: []byte("v=0\r\n"), Text: "hello", Info: (&Info{SessionType: SessionPrearranged, Emergency: new(false), OriginatedBy: "sip:b@example.org"}).From(sender),
		Presence: &Presence{User: sender.ID, ClientID: "urn:uuid:1", Groups: []string{"sip:g@example.org"}, Confirmed: true, RequestID: "p1"},
	}
	if got, err := Parse(sent.Marshal()); err != nil || !reflect.DeepEqual(got, sent) || got.Sender() != sender {
		t.Errorf("got %+v and %v", got, err)
	}
}

func TestUnreadableBodiesAreRefused(t *testing.T) {
	for contentType, data := range map[string]string{typeInfo: "<mcpttinfo>", "multipart/mixed": "--b", ";;": "x", TypePresence: "no XML", typeExtra: "{", typeRegroup: "<a/>"} {
		if b, err := Parse(contentType, []byte(data)); err == nil {
			t.Errorf("%s was read as %+v", contentType, b)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("multipart/mixed; boundary=b", []byte(sloppy))
	f.Add(typeExtra, []byte(`{"call":{"area":{"radius":1}},"action":"proceed"}`))
	f.Add(typeRegroup, (&Regroup{ID: "sip:p@x", Users: []string{"sip:u@x"}}).marshal())
	f.Add(TypeConference, (&Conference{Roster: mcptt.Roster{Call: 1, Participants: []mcptt.Party{{}}}}).marshal())
	f.Add(TypePresence, []byte(`<presence entity="sip:a@x"><tuple id="c"><status><affiliation group="sip:g@x" status="affiliated"/></status></tuple><p-id>1</p-id></presence>`))
	f.Add(typeRecipients, []byte(`<resource-lists><list><entry uri="sip:b@x"/></list></resource-lists>`))
	f.Add(Body{Location: &mcptt.Location{Latitude: -33.8, Longitude: 151.2}}.Marshal())
	f.Add(Body{ReportEvery: time.Minute}.Marshal())
	f.Add(Body{Info: &Info{CallingUser: "sip:a@x", Emergency: new(true)}, Text: "help"}.Marshal())
	fuzztest.Run(f, 100, func(t *testing.T, contentType string, data []byte) {
		if b, err := Parse(contentType, data); err == nil {
			if _, err := Parse(b.Marshal()); err != nil {
				t.Errorf("%+v could not be read back: %v", b, err)
			}
		}
	})
}

func TestServicePartsSurviveTheWire(t *testing.T) {
	regroup := mcptt.Regroup{ID: "sip:p@x", Alias: "P & Q", Template: "sip:t@x", Groups: []string{"sip:a@x", "sip:b@x"}, OneWay: true, Priority: new(uint8(9))}
	sent := Body{
		Info: &Info{SessionType: SessionAmbient, Ambient: "remote-init", Broadcast: new(true)}, ReportEvery: 30 * time.Second,
		Conference: &Conference{Version: 2, Roster: mcptt.Roster{Group: "sip:a@x", Call: 7, Participants: []mcptt.Party{{ID: "sip:u@x", Alias: "<U>", Type: "dispatcher"}}}},
	}.WithRegroup(regroup, true)
	if got, err := Parse(sent.Marshal()); err != nil || !reflect.DeepEqual(got, sent) || !reflect.DeepEqual(got.WholeRegroup(), regroup) {
		t.Errorf("got %+v and %v", got, err)
	}
}
