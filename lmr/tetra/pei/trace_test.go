package pei

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"crosspatch/lmr/internal/linktest"
)

func trace(t *testing.T, in io.Reader) (objects []map[string]string) {
	t.Helper()
	var out bytes.Buffer
	linktest.Must(t, Trace(&out, in))
	for line := range strings.Lines(out.String()) {
		var object map[string]string
		linktest.Must(t, json.Unmarshal([]byte(line), &object))
		objects = append(objects, object)
	}
	return objects
}

// means checks the keys that a meaning lists; the table lists fewer for some lines than for others of their kind.
func means(t *testing.T, line string, got map[string]string, meaning string) {
	t.Helper()
	for pair := range strings.SplitSeq(meaning, "; ") {
		key, want, _ := strings.Cut(pair, "=")
		if key == "note" && got["kind"] == "error" {
			continue // where and when the error was seen is not in the line
		}
		if value, found := got[key]; !found || value != want {
			t.Errorf("%s\n%s is %q, want %q", line, key, value, want)
		}
	}
}

func TestEveryPublishedLineDecodesToItsMeaning(t *testing.T) {
	rows := linktest.TETRARows(t, "pei-lines.tsv")
	for name, log := range map[string]func(line string) string{
		"escapes": func(line string) string { return line + "\n" },
		"LF":      func(line string) string { return strings.ReplaceAll(line, `\r\n`, "\n") + "\n" },
		"CR LF":   func(line string) string { return "\r\n" + strings.ReplaceAll(line, `\r\n`, "\r\n") + "\r\n\x1a" },
	} {
		text := ""
		for _, row := range rows {
			text += log(row[0])
		}
		objects := trace(t, iotest.OneByteReader(strings.NewReader(text)))
		if len(objects) != len(rows) {
			t.Fatalf("%s: %d objects for %d messages", name, len(objects), len(rows))
		}
		for i, row := range rows {
			means(t, row[0], objects[i], row[1])
		}
	}
}

func TestNoiseAndUnknownCodesLoseNoLaterMessage(t *testing.T) {
	rows := linktest.TETRARows(t, "pei-lines.tsv")
	for _, noise := range []string{
		"\x00\xff\xfe", "+CXYZ: 1,2\r\n", "+CTXG: ,\r\n", "+CTSDSR: 12,1,0,2,0,800\r\n", "+CTSDSR: 13,1,0,2,0,16\r\n8\xf0", "+CTX",
		strings.Repeat("\xaa", 100000), "> ",
	} {
		for _, row := range rows {
			objects := trace(t, strings.NewReader(noise+row[0]))
			means(t, row[0], objects[len(objects)-1], row[1])
		}
	}
}

// These follow the standard and the departures from it that other programs know of. None is a real radio's.
func TestLinesOfOtherShapes(t *testing.T) {
	const call = "kind=incoming_call; service=speech; hook=direct; comms=group; to_ssi=7; priority=15"
	for line, meaning := range map[string]string{
		"+CTICN: 1, 0, 0, 0, 5002, 1, 1, 0, 1, 1, 0, 7, 15, 9": call + "; from_ssi=5002",
		"+CTICN: 1,0,0,,0,5002,1,1,0,1,1,0,7,15":               call + "; from_ssi=5002",
		"+CTICN: 1,0,0 0,5002,1,1,0,1,1,0,7,15":                call + "; from_ssi=5002",
		"+CTICN: 1,0,0,,1,1,0,1,1,0,7,15":                      call,
		"+CTICN: 1,0,0,,,1,1,0,1,1,0,7,15":                     call,
		"+CTICN: 1,0,0,,,1,1,0,1,1,0,7,15,0":                   call,
		"+CTICN: 1,0,0,1,26200015,1,1,0,1,1,5,7,15":            call + "; from_mcc=262; from_mnc=1; from_ssi=5",
		"+CTICN: 1,0,0,5,16777214,1,1,0,1,1,1,26200017,15":     call + "; from_ssi=16777214",
		"+CTICN: 999,0,0,0,5002,0,0,0,0,1":                     "cc=999; hook=rings; comms=individual",
		"+CTXG: 4,3,1,1,3,02620000100005002":                   "talker_ssi=5002; talker_mcc=262; may_request=0; e2ee=1",
		"+CTXG: 4,3,0,0,2,5550100":                             "talker=5550100; talker_type=2",
		"+CTXG: 4,0,0,0":                                       "grant=to_us",
		"+CTXI: 4,3,0,0,5002,0":                                "kind=tx_interrupt; talker_ssi=5002",
		"+CTOCP: 2,1,0":                                        "kind=call_progress; status=queued",
		"+CTXW: 2,1":                                           "kind=tx_wait",
		"+CTXN: 2,1,0":                                         "kind=tx_continue; continue=1",
		"+CREG: 5,9,2620001,1":                                 "state=visitor; mcc=262; mnc=1",
		"+CSQ: 20,99":                                          "dbm=-73",
		"+CMGS: 3,,17":                                         "kind=sds_accepted; ref=17",
		"+CTGS: 1,7\n+CDTXC: 1,0\n2,8":                         "kind=group_selection; type=scanned; gssi=8",
		"+CTSDSR: 13,5002,0,7,0,16\n0000":                      "kind=status; value=0; emergency=1",
		"+CTSDSR: 13,5002,0,7,0,16\n\xff\xfe\n7E05":            "kind=sds_short_report; ref=5; delivery_status=0 (received)",
		"+CTSDSR: 29,,,7,0,16\n8004":                           "kind=status; to_ssi=7",
		"+CTSDSR: 12,7,32\n02014869":                           "text=Hi; to_ssi=7",
		"+CTSDSR: 10,5002,0,7,0,32\n02014869":                  "kind=sds_fixed",
		"+CTSDSR: 12,5002,0,7,0,16\n0A00":                      "kind=malformed",
	} {
		objects := trace(t, strings.NewReader(line))
		means(t, line, objects[len(objects)-1], meaning)
	}
}

func TestTraceReportsAFailedRead(t *testing.T) {
	if err := Trace(io.Discard, iotest.ErrReader(io.ErrClosedPipe)); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}
