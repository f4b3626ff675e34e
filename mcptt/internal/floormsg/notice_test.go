package floormsg

import (
	"reflect"
	"testing"

	"crosspatch/mcptt"
)

func readBack(t *testing.T, n mcptt.Floor) Message {
	t.Helper()
	messages, err := Parse(FromNotice(n, Style{}).Marshal())
	if err != nil {
		t.Fatal(err)
	}
	if got, _ := messages[0].Notice(); !reflect.DeepEqual(got, n) {
		t.Errorf("%+v came back as %+v", n, got)
	}
	return messages[0]
}

func TestEachIndicatorBitIsTheStandards(t *testing.T) {
	for want, n := range map[uint16]mcptt.Floor{
		0x8000: {ListenOnly: true}, 0x4000: {Broadcast: true}, 0x6000: {Broadcast: true, System: true}, 0x1000: {Emergency: true}, 0x0800: {Peril: true},
		0x8200: {Dual: true, Overridden: &mcptt.Party{ID: "sip:b@x"}}, 0x8100: {Temporary: true},
	} {
		n.Kind, n.Talker.ID = mcptt.FloorTaken, "sip:a@x"
		if m := readBack(t, n); *m.Indicator != want || (*m.Permission == 0) != n.ListenOnly {
			t.Errorf("%+v has the indicator %04x and permission %d", n, *m.Indicator, *m.Permission)
		}
	}
}

func TestDenialsHaveTheirCauses(t *testing.T) {
	for cause, want := range map[mcptt.FloorCause]uint16{mcptt.CauseListenOnly: 5, mcptt.CauseNoCapacity: 6, mcptt.CauseRefused: 6, mcptt.CauseCallEnded: 255} {
		if m := readBack(t, mcptt.Floor{Kind: mcptt.FloorDenied, Cause: cause}); *m.Cause != want {
			t.Errorf("%q has the cause %d", cause, *m.Cause)
		}
	}
}
