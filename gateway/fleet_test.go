package gateway

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const importRoute = "POST /fleet/import"

func TestFleetIsPreviewedThenImportedWhole(t *testing.T) {
	r := startCounty(t)
	before := r.settings()
	file, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("County radios;;\r\n\r\n" +
		" ALIAS ;Serial;Unit ID;talk groups\r\nEngine 5;A1; 1,234,567 ;FIRE1, fire2\r\n;;;\r\nCafé;B2;0x12D688;\r\nSpares;;3000 - 3099;fire1\r\n")
	r.want(422, "chief", importRoute, file, "no System column")
	preview := r.want(200, "chief", importRoute+"?preview=true&system=p25", file, `"applied":false`, `"added":3`, "radios/p25-1234568", "not imported: Serial")
	if r.settings() != before {
		t.Fatal("a preview changed the site")
	}
	plan := decode[struct{ Plan string }](t, preview).Plan
	r.want(409, "chief", importRoute+"?system=tetra&plan="+plan, file, "preview it again")
	r.want(200, "chief", importRoute+"?system=p25&plan="+plan, file, `"applied":true`)
	r.restart()
	r.want(200, "chief", "GET /radios/p25-1234567", "", `"alias":"Engine 5"`, `"groups":["fire1","fire2"]`, `"agency":"Fire"`)
	r.want(200, "chief", "GET /radios", "", "Café", "3000-3099")
	r.want(200, "chief", importRoute, "System,RID,Alias\np25,77,\"Tanker\r\nNorth\t2\"\n")
	r.want(200, "chief", "GET /radios/p25-77", "", `"alias":"Tanker North 2"`)
	r.want(200, "chief", importRoute, "System,RID,Alias\np25,1234567,\n", "alias: Engine 5 is cleared", `"changed":1`)
	r.want(200, "chief", "GET /radios/p25-1234567", "", "!alias", `"groups":["fire1","fire2"]`)
}

func TestTalkgroupsMakeGroupsAndMappings(t *testing.T) {
	r := startCounty(t)
	const file = "TGID (hex),Alpha Tag,Priority\n1,Fire One,\n10E1,Fire Tac 2,150\n"
	r.want(422, "chief", importRoute, file, "no Link column")
	r.want(200, "chief", importRoute+"?link=p25", file, `"added":1`, `"changed":2`)
	r.want(200, "root2", "GET /links/p25", "", `"1":"fire1"`, `"2":"covert"`, `"4321":"fire-tac-2"`)
	r.want(200, "chief", "GET /status/groups", "", "Fire One", "Fire Tac 2", `"priority":150`)
	r.want(200, "chief", importRoute, "Radio ID,System,Groups,User\n77,P25,Fire Tac 2,\n78,Analogue,,alice\n")
	r.want(200, "chief", "GET /radios/p25-77", "", "fire-tac-2")
	r.want(200, "chief", "GET /users/alice", "", `"analog":78`)
}

func TestEveryMistakeInAFleetHasItsRowAndColumn(t *testing.T) {
	r := startCounty(t)
	before := r.settings()
	answer := r.want(422, "chief", importRoute, `System,Radio ID,Alias,Agency,Groups
p25,10,Sound,,fire1
p25,1.23457E+06,,,
dmr,11,,,
p25,12,,,nowhere
p25,99999999,,,
p25,13,,Police,
p25,10,Other,,fire1
p25,1,234,567,Engine,,fire1
p25,14,,,covert
p25,2500-3500,,,
`)
	var got []string
	for _, p := range decode[struct {
		Problems []struct {
			Row             int
			Column, Message string
		}
	}](t, answer).Problems {
		got = append(got, fmt.Sprint(p.Column, p.Row, " ", p.Message))
	}
	want := []string{"B3 1.23457E+06 is ambiguous", `A4 "dmr"`, "E5 there is no group", "B6 ", "D7 it is outside your agency", "C8 row 2", "B9 the row has more", "E10 there is no group", "B11 "}
	for i := range max(len(got), len(want)) {
		if len(got) != len(want) || !strings.HasPrefix(got[i], want[i]) {
			t.Fatalf("got:\n%s\nwant: %q", strings.Join(got, "\n"), want)
		}
	}
	r.want(422, "chief", importRoute, "just some words\n", "no header was found")
	r.want(422, "chief", importRoute, "ID,Talkgroup\n1,2\n", "radios or of talkgroups")
	if r.settings() != before {
		t.Fatal("a refused import changed the site")
	}
}

func TestExportedFleetImportsBackUnchanged(t *testing.T) {
	r := startCounty(t)
	r.want(201, "root", "POST /radios", `{"system":"tetra","ids":"0x10","alias":"=HYPERLINK(\"x\") ","groups":[],"emergency_group":"crew"}`)
	r.want(200, "root", "PATCH /users/alice", `{"radio_ids":{"p25":7,"tetra":8}}`)
	for _, user := range []string{"root2", "chief"} {
		for _, file := range []string{"fleet.xlsx", "radios.csv", "talkgroups.csv"} {
			exported := r.want(200, user, "GET /fleet/export?file="+file, "")
			r.want(200, user, importRoute, exported, `"added":0,"changed":0`, `!"rows":0`)
		}
	}
	r.want(200, "root", "GET /fleet/export?file=radios.csv", "", `tetra,16,,"'=HYPERLINK(`, "p25,7,alice", "!covert")

	exported := r.want(200, "root2", "GET /fleet/export?file=radios.csv", "")
	r.want(200, "root2", "DELETE /radios/p25-2000-2999", "")
	r.want(200, "root2", importRoute, exported, `"added":1,"changed":0`)
	r.want(200, "root2", "GET /radios/p25-2000-2999", "", `"owner":"file"`)
}

func manyRadios(count int) string {
	var file strings.Builder
	file.WriteString("System,Radio ID,Alias,Groups\n")
	for i := range count {
		fmt.Fprintf(&file, "p25,%d,Unit %d,fire1\n", 100_000+i, i)
	}
	return file.String()
}

func TestLargeImportReportsItsProgress(t *testing.T) {
	r := startCounty(t)
	_, lines := r.try("chief", importRoute+"?preview=true", manyRadios(2500), "Accept", "application/x-ndjson")
	holds(t, "the answer", lines, `{"stage":"reading","rows":2000}`+"\n", `{"stage":"checking","rows":2500}`+"\n", `"added":2500`)
}
