package sds

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
)

var (
	noon    = time.Unix(1e9, 0)
	toRadio = lmr.Envelope{From: 1, To: 2, Ref: 77}
)

type post struct {
	*linktest.Recorder
	in  *Inbox
	out *Outbox
}

func newPost(t *testing.T) post {
	recorder := linktest.NewRecorder(t)
	out := NewOutbox(recorder, 250)
	return post{recorder, NewInbox(recorder, out), out}
}

func (p post) take(digits string) []Packet {
	data, _ := hex.DecodeString(digits)
	return p.in.Take(noon, Packet{Envelope: lmr.Envelope{From: 2, To: 1}, Data: data, Bits: 8 * len(data)})
}

func (p post) texts() (texts []string) {
	for _, text := range linktest.Messages[lmr.Text](p.Recorder) {
		texts = append(texts, text.Text)
	}
	return texts
}

func (p post) stages() (stages []lmr.Stage) {
	for _, delivery := range linktest.Messages[lmr.Delivery](p.Recorder) {
		stages = append(stages, delivery.Stage)
	}
	return stages
}

func TestTextInItsCodings(t *testing.T) {
	for digits, want := range map[string]string{
		"0200E8329BFD4697D9EC37": "hellohello", "020031D98C56B3DD00": "1234567", "02009B32": "€", "0201E5": "å", "0205B6": "Ж",
		"020DA4": "€", "021884": "Д", "020F41E0": "A\uFFFD", "021A0416D83DDE92": "Ж🚒",
		"820301010000090148": "H", "0201410D0D" + strings.Repeat("31", 16): "A", "02014523" + strings.Repeat("31", 16) + "41": "A",
	} {
		p := newPost(t)
		p.take(digits)
		linktest.Equal(t, digits, p.texts(), []string{want})
	}
}

func TestCodingsAgreeWithIconv(t *testing.T) {
	const text = "Привет, мир"
	for coding, name := range map[byte]string{5: "ISO-8859-5", 18: "CP855", 24: "CP866", 26: "UTF-16BE"} {
		got, err := Decode(coding, linktest.RunTool(t, []byte(text), "iconv", "-f", "UTF-8", "-t", name))
		linktest.Must(t, err)
		linktest.Equal(t, name, got, text)
	}
	_, pieces := Encode(text+"🚒", 100)
	linktest.Equal(t, "what is sent", string(linktest.RunTool(t, pieces[0], "iconv", "-f", "UTF-16BE", "-t", "UTF-8")), text+"🚒")
}

func TestPartsJoinInAnyOrderAndEachStageIsToldOnce(t *testing.T) {
	sender, radio, text := newPost(t), newPost(t), strings.Repeat("Пожар 🚒 ", 40)
	packets := sender.out.Text(noon, lmr.Text{Envelope: toRadio, Text: text}, 800)
	for _, stage := range []lmr.Stage{lmr.Accepted, lmr.Sent} {
		for _, packet := range packets {
			sender.out.Progress(packet.Ticket, stage, "")
		}
	}
	for _, packet := range slices.Backward(packets) {
		if packet.Bits > 800 {
			t.Errorf("a part has %d bits", packet.Bits)
		}
		linktest.Equal(t, "before the last report", sender.stages(), []lmr.Stage{lmr.Accepted, lmr.Sent})
		sender.in.Take(noon, radio.in.Take(noon, packet)[0])
	}
	linktest.Equal(t, "text", radio.texts(), []string{text})
	linktest.Equal(t, "stages", sender.stages(), []lmr.Stage{lmr.Accepted, lmr.Sent, lmr.Delivered})
}

func TestAnyPayloadInPartsIsJoined(t *testing.T) {
	p := newPost(t)
	p.take("8C00010302026C70")
	p.take("8C000203020182014865")
	linktest.Equal(t, "text", p.texts(), []string{"Help"})
}

func TestATextThatLacksAPartIsStillShown(t *testing.T) {
	p := newPost(t)
	p.take("8A02010105000309020148656C70")
	p.in.Tick(p.in.Deadline().Add(-1))
	linktest.Equal(t, "early", p.texts(), nil)
	p.in.Tick(p.in.Deadline())
	linktest.Equal(t, "text", p.texts(), []string{"Help[…]"})
}

func TestARepeatedTextIsConfirmedAgainAndShownOnce(t *testing.T) {
	p := newPost(t)
	for range 2 {
		linktest.Equal(t, "report", p.take("82041D014869")[0].Data, []byte{0x82, 0x10, 0, 0x1D})
	}
	linktest.Equal(t, "texts", p.texts(), []string{"Hi"})
	linktest.Equal(t, "a call-out's report", p.take("C304050D")[0].Data, []byte{0xC3, 0x10, 0x50, 5})
	linktest.Equal(t, "acknowledgement", p.take("82180207")[0].Data, []byte{0x82, 0x20, 3, 7})
}

func TestATextToARadioThatIsOffIsNeverDelivered(t *testing.T) {
	for name, ending := range map[string]func(post){
		"silence":           func(p post) { p.out.Tick(noon.Add(Lifetime)) },
		"not registered":    func(p post) { p.take("82104BFB") },
		"short memory full": func(p post) { p.in.Take(noon, StatusPacket(lmr.Envelope{From: 2}, 0x7DFB)) },
	} {
		p := newPost(t)
		ticket := p.out.Text(noon, lmr.Text{Envelope: toRadio, Text: "Hi"}, 1184)[0].Ticket
		p.out.Progress(ticket, lmr.Sent, "")
		p.in.Take(noon, StatusPacket(lmr.Envelope{From: 3}, 0x7EFB)) // another radio's report
		ending(p)
		linktest.Equal(t, name, p.stages(), []lmr.Stage{lmr.Sent, lmr.Failed})
	}
}

func FuzzInbox(f *testing.F) {
	for _, seed := range []string{"82041D014869", "8A020181045A8F06080400090101C8", "8C00010301010A", "0200E832", "82180207", "8203010303123001"} {
		data, _ := hex.DecodeString(seed)
		f.Add(data, uint8(0))
	}
	fuzztest.Run(f, 100, func(t *testing.T, data []byte, padding uint8) {
		p := newPost(t)
		for _, reply := range p.in.Take(noon, Packet{Envelope: toRadio, Data: data, Bits: max(0, 8*len(data)-int(padding%8))}) {
			if m, err := Parse(reply.Data, reply.Bits); err != nil || (m.Kind != Report && m.Kind != Ack) {
				t.Errorf("the reply is %+v, %v", m, err)
			}
		}
		p.in.Tick(noon.Add(time.Hour))
		if texts := p.texts(); len(texts) > 0 && !utf8.ValidString(texts[0]) {
			t.Errorf("%q is not UTF-8", texts[0])
		}
	})
}
