package pei

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/tetra/lip"
)

const (
	textService = "AT+CTSDS=12,0,0,0,0"
	hiToRadio   = "AT+CMGS=5002,48\r\n820401014869\x1a"
)

var hi = lmr.Text{Envelope: lmr.Envelope{To: 5002, Ref: 9}, Text: "Hi"}

func TestStatus0AndALIPEmergencyAreAlarms(t *testing.T) {
	b := newBench(t)
	report, _ := lip.ShortReport(-45, 90, lip.ReasonEmergency)
	noFix, _ := lip.ShortReport(0, 0, lip.ReasonEmergency)
	before := len(linktest.Messages[lmr.Message](b.Recorder))
	b.radio("+CTSDSR: 13,5002,0,7,0,16\r\n0000", fmt.Sprintf("+CTSDSR: 12,5003,0,5001,0,84\r\n%X", report),
		fmt.Sprintf("+CTSDSR: 12,5004,0,5001,0,88\r\n%X", noFix), "+CTSDSR: 13,5002,0,5001,0,16\r\n8004")
	linktest.Equal(t, "reports", linktest.Messages[lmr.Message](b.Recorder)[before:], []lmr.Message{
		lmr.Alarm{Unit: 5002, Talkgroup: 7}, lmr.Location{Unit: 5003, Latitude: -45, Longitude: 90}, lmr.Alarm{Unit: 5003},
		lmr.Alarm{Unit: 5004}, lmr.Status{Envelope: lmr.Envelope{From: 5002}, Value: 0x8004},
	})
}

func TestPublishedPositionsBecomeLocations(t *testing.T) {
	b, count := newBench(t), 0
	for _, row := range linktest.TETRARows(t, "pei-lines.tsv") {
		if strings.Contains(row[1], "lat=") {
			b.radio(escapes.Replace(row[0]))
			got := linktest.Messages[lmr.Location](b.Recorder)[count]
			if count++; !strings.Contains(row[1], fmt.Sprintf("lat=%.5f; lon=%.5f", got.Latitude, got.Longitude)) {
				t.Errorf("%+v is not %s", got, row[1])
			}
		}
	}
	if count == 0 {
		t.Error("no row has a position")
	}
}

func TestAcceptedSentAndDeliveredAreToldApart(t *testing.T) {
	b := newBench(t)
	b.command(hi)
	b.expectSent(textService, hiToRadio)
	b.radio("+CMGS: 0,4,77")
	b.expectStages(lmr.Accepted)
	b.radio("+CMGS: 0,4,1")
	b.expectStages(lmr.Accepted, lmr.Sent)
	b.radio("+CTSDSR: 12,5002,0,5001,0,32\r\n82100001")
	b.expectStages(lmr.Accepted, lmr.Sent, lmr.Delivered)
}

func TestALongTextIsCutToTheRadiosLimit(t *testing.T) {
	b := newBench(t)
	b.command(lmr.Text{Envelope: lmr.Envelope{To: 7, ToGroup: true}, Text: strings.Repeat("A", 47)})
	b.wait(reportWait)
	b.expectSent(textService, "AT+CMGS=7,400\r\n8A020101050003010201"+strings.Repeat("41", 40)+"\x1a",
		textService, "AT+CMGS=7,136\r\n8A020201050003010202"+strings.Repeat("41", 7)+"\x1a")
}

func TestRetriesDoNotRunOutDuringACall(t *testing.T) {
	b := newBench(t, answering("AT+CMGS=5", "+CME ERROR: 3"))
	b.radio(routineCall, callConnected)
	b.command(hi)
	b.wait(time.Minute)
	b.expectStages()
	b.radio("+CTCR: 1,13")
	b.wait(mostFailures * resendPause)
	b.expectStages(lmr.Failed)
}

func TestALateError42IsNotBlamedOnTheNextCommand(t *testing.T) {
	b := newBench(t, answering("AT+CTSDC", "+CME ERROR: 42|OK"))
	b.command(hi, routine)
	b.radio("+CTCC: 2,1,1", "+CTXG: 2,0,0,0")
	b.command(ended)
	b.radio("+CDTXC: 2,0")
	b.wait(resendPause)
	b.expectSent(textService, hiToRadio, routineTerms, "ATD7", "AT+CUTXC=2", textService, hiToRadio)
}

func TestAnAlarmIsKeptUntilItIsSent(t *testing.T) {
	b := newBench(t)
	b.m.Disconnected(b.now)
	b.command(lmr.Alarm{Talkgroup: 7}, hi)
	b.expectStages(lmr.Failed)
	b.wait(time.Minute)
	b.m.Connected(b.now)
	b.wait(time.Second)
	sent := b.take()
	linktest.Equal(t, "after start-up", sent[len(sent)-2:], []string{alarmService, alarmToSeven})
	b.radio("+CMGS: 0,5")
	b.wait(time.Minute)
	b.expectSent("AT+CTSDS=13,0", alarmToSeven)
}

func TestMutingDropsAnAlarmThatWaitsForTheRadio(t *testing.T) {
	b := newBench(t)
	b.m.Disconnected(b.now)
	b.command(lmr.Alarm{Talkgroup: 7}, lmr.Mute{On: true})
	b.m.Connected(b.now)
	b.wait(time.Minute)
	if sent := strings.Join(b.take(), " "); sent == "" || strings.Contains(sent, alarmToSeven) {
		t.Errorf("the radio was sent %q", sent)
	}
	b.command(lmr.Mute{}, lmr.Alarm{Talkgroup: 7})
	b.expectSent(alarmService, alarmToSeven)
}
