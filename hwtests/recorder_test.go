package hwtests

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/transcode"
	"crosspatch/transcode/wav"
)

type recording struct {
	ID, Frames           int
	Call, State, Codec   string
	Emergency, Encrypted bool
	Talker, Initiator    struct {
		Alias    string
		Location *struct{ Latitude float64 }
	}
	Path struct {
		From  string
		Links []string
	}
}

func recordedSite(t *testing.T) *site {
	must(build())(t)
	s := newSite(t, "setup_wait: 10s", "hang_time: 1h")
	s.AddUser("root", "rights: [admin, recordings]")
	return s
}

// recordings waits until there are so many that have ended, and lists them oldest first.
func (s *site) recordings(count int) (list []recording) {
	s.t.Helper()
	eventually(s.t, "the recordings", func() bool {
		check(s.t, json.Unmarshal([]byte(s.administer("--json recordings")), &list))
		return len(list) == count && !slices.ContainsFunc(list, func(r recording) bool { return r.State == "recording" })
	})
	slices.Reverse(list)
	return list
}

// exported unpacks a recording, and has its hashes checked, by programs that are not ours.
func (s *site) exported(r recording) (stem string) {
	dir := s.t.TempDir()
	s.administer(fmt.Sprint("recordings save ", r.ID, " ", filepath.Join(dir, "it.zip")))
	output(s.t, tool(s.t, "python3", "-m", "zipfile", "-e", filepath.Join(dir, "it.zip"), dir))
	sums := tool(s.t, "sha256sum", "--check", "SHA256SUMS")
	sums.Dir = dir
	wantText(s.t, output(s.t, sums), ".json: OK", ".frames: OK")
	return strings.TrimSuffix(must(filepath.Glob(filepath.Join(dir, "*.json")))(s.t)[0], ".json")
}

func TestEachTransmissionIsRecordedWithWhoWhereAndHow(t *testing.T) {
	s := recordedSite(t)
	tetra := s.link("tetra", "brew", "talkgroups: {91: fire1}")
	station := s.link("p25", "dfsi", "talkgroups: {1: fire1}")
	_, _, args := s.storedSite()
	s.serve(crosspatch(t, args...))
	check(t, s.AwaitLinks(s.ctx))
	alice, said := s.phone("alice"), sentences.Get("tanker").Clip
	s.radioMoves(tetra, 101, 91, harbour, alice)
	check(t, tetra.Talk(s.ctx, onAir(91, 101), said))
	must(alice.Hear(s.ctx))(t)
	check(t, alice.Talk(s.ctx, fire1, said, true))
	secret := onAir(1, 55)
	secret.Talk.Encrypted, secret.Frames = true, must(sentences.Get("onscene").Encode(station.Format()))(t)
	s.speechAt(station)
	s.speechAt(station)
	check(t, station.Transmit(s.ctx, secret))

	list := s.recordings(3)
	radio, phone, encrypted := list[0], list[1], list[2]
	if radio.Talker.Alias != "TETRA 101" || radio.Path.From != "link/tetra" || !slices.Equal(radio.Path.Links, []string{"p25"}) || radio.Emergency || radio.Codec != string(lmr.ACELP) {
		t.Errorf("the radio was recorded as %+v", radio)
	}
	if where := phone.Initiator.Location; phone.Talker.Alias != "ALICE" || !phone.Emergency || phone.Call != radio.Call || where == nil || where.Latitude > -33.85 {
		t.Errorf("the phone was recorded as %+v", phone)
	}
	for _, r := range []recording{radio, phone} {
		stem := s.exported(r)
		pcm, rate, err := wav.Read(stem + ".wav")
		check(t, err)
		sameSpeech(t, said, rig.Hearing{Codec: transcode.PCM, Frames: must(rig.Clip{PCM: pcm, Rate: rate}.Encode(transcode.Format{Codec: transcode.PCM}))(t)})
		wantText(t, output(t, tool(t, "sox", "--i", stem+".wav")), "16-bit")
		wantText(t, string(must(os.ReadFile(stem+".wav"))(t)), "IART", r.Talker.Alias)
	}
	stored := must(os.ReadFile(s.exported(encrypted) + ".frames"))(t)
	for i, frame := range secret.Frames {
		if !encrypted.Encrypted || !bytes.Equal(stored[28*i+1:][:11], frame) {
			t.Fatalf("frame %d of %+v is not as it was sent", i, encrypted)
		}
	}
	s.adminFails(4, "root", fmt.Sprint("recordings save ", encrypted.ID, " ", filepath.Join(t.TempDir(), "x.wav")), "encrypted")

	wantText(t, output(t, s.adminLine("bob", "recordings last group=fire1")), "TETRA 101", "ALICE")
	output(t, s.adminLine("bob", fmt.Sprint("recordings save ", phone.ID, " ", filepath.Join(t.TempDir(), "x.wav"))))
	s.adminFails(3, "bob", fmt.Sprint("recordings save ", phone.ID, " ", filepath.Join(t.TempDir(), "x.zip")), "lacks the recordings right")
	wantText(t, s.administer("audit"), fmt.Sprint("sip:bob@", rig.Domain, " replay recordings/", phone.ID), fmt.Sprint("export recordings/", encrypted.ID))
}

func TestKillInMidSpeechKeepsWhatWasSaid(t *testing.T) {
	s := recordedSite(t)
	radio := s.link("analog", "usrp", "group: fire1")
	_, _, args := s.storedSite()
	gateway := s.serve(crosspatch(t, args...))
	check(t, s.AwaitLinks(s.ctx))
	said := sentences.Get("tanker").Clip
	said.PCM = slices.Repeat(said.PCM, 10)
	background(func() error { return radio.Talk(s.ctx, onAir(0, 7), said) })
	var before []recording
	eventually(t, "a second on the disk", func() bool {
		check(t, json.Unmarshal([]byte(s.administer("--json recordings")), &before))
		return len(before) == 1 && before[0].Frames >= int(time.Second/(20*time.Millisecond))
	})
	gateway.killNow(t)
	check(t, radio.Close())
	s.serve(crosspatch(t, args...))
	after := s.recordings(1)[0]
	if s.exported(after); after.State != "interrupted" || after.Frames < before[0].Frames {
		t.Errorf("%+v became %+v", before[0], after)
	}
}

func TestFleetIsImportedAndExportedFromTheCommandLine(t *testing.T) {
	s := recordedSite(t)
	p25 := s.link("p25", "dfsi", "talkgroups: {1: fire1}")
	s.start()
	dir := t.TempDir()
	list, book := filepath.Join(dir, "radios.csv"), filepath.Join(dir, "fleet.xlsx")
	check(t, os.WriteFile(list, []byte("Radio ID;Alias\n1.23457E+06;Engine 5\n"), 0o600))
	s.adminFails(4, "root", "import --yes --system p25 "+list, "row 2, column A (Radio ID): 1.23457E+06 is ambiguous")
	check(t, os.WriteFile(list, []byte("Radio ID;Alias\n1,234,567;Engine 5\n"), 0o600))
	s.adminFails(1, "root", "import --system p25 "+list, "add radios/p25-1234567 alias: Engine 5")
	agreeing := s.adminLine("root", "import --system p25 "+list)
	agreeing.Stdin = strings.NewReader("y\n")
	wantText(t, output(t, agreeing), "added: 1")

	alice := s.phone("alice")
	check(t, p25.Talk(s.ctx, onAir(1, 1234567), sentences.Get("check").Clip))
	if heard := must(alice.Hear(s.ctx))(t); heard.Talker.Alias != "Engine 5" {
		t.Errorf("the radio is shown as %+v", heard.Talker)
	}
	s.administer("export " + book)
	s.adminFails(1, "root", "export "+book, "exists")
	wantText(t, s.administer("import "+book), "to add: 0; to change: 0")

	// A workbook that another program wrote, and ours as that program reads it.
	foreign := filepath.Join(dir, "foreign.xlsx")
	wantText(t, output(t, tool(t, "/usr/bin/python3", "-c", `import sys, openpyxl
print(list(openpyxl.load_workbook(sys.argv[1])["Radios"].values))
book = openpyxl.Workbook()
for row in (["Our radios"], [], ["ISSI", "Name"], [7654321, "Medic 1"]): book.active.append(row)
book.active["A4"].number_format = "0.00E+00"
book.save(sys.argv[2])`, book, foreign)), "'1234567'", "'Engine 5'")
	wantText(t, s.administer("import --yes "+foreign), "add radios/tetra-7654321 alias: Medic 1")
}
