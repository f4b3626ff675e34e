package hwtests

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
	"crosspatch/transcode"
	"crosspatch/transcode/measure"
)

var (
	efficient = transcode.Format{Codec: transcode.AMRWB}
	aligned   = transcode.Format{Codec: transcode.AMRWB, OctetAlign: true}
)

func modesIn(frames [][]byte) (modes []int) {
	for _, frame := range frames {
		if len(frame) > 0 && !slices.Contains(modes, int(frame[0]>>3)) {
			modes = append(modes, int(frame[0]>>3))
		}
	}
	return modes
}

func TestGroupsCodecPreferenceDecidesWhatIsNegotiated(t *testing.T) {
	s := newSite(t, "codecs: [g722, pcma]")
	s.start()
	both := s.phone("alice", transcode.Format{Codec: transcode.PCMA}, transcode.Format{Codec: transcode.G722})
	s.phone("bob", transcode.Format{Codec: transcode.PCMA})
	if codec := must(both.Press(s.ctx, fire1, false))(t).Format().Codec; codec != transcode.G722 {
		t.Errorf("the call is in %s", codec)
	}
	_, err := s.phone("carol", transcode.Format{Codec: transcode.PCMU}).Press(s.ctx, fire1, false)
	refusedWith(t, err, 488, "no voice codec")
}

func TestFramesPassUntouchedBetweenLegsWithOneCodec(t *testing.T) {
	for name, formats := range map[string][2]transcode.Format{
		"both packings": {efficient, aligned}, "imbe": {{Codec: transcode.IMBE}, {Codec: transcode.IMBE}}, "acelp": {{Codec: transcode.ACELP}, {Codec: transcode.ACELP}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, "setup_wait: 10s")
			needAMRWB(t)
			s.start()
			alice, bob, said := s.phone("alice", formats[0]), s.phone("bob", formats[1]), sentences.Get("tanker").Clip
			check(t, alice.Talk(s.ctx, fire1, said, false))
			if heard := must(bob.Hear(s.ctx))(t); !slices.EqualFunc(heard.Frames, must(said.Encode(formats[0]))(t), bytes.Equal) {
				t.Errorf("bob's %d frames are not those that alice sent", len(heard.Frames))
			}
		})
	}
}

func TestAMRWBModeSetIsHonoured(t *testing.T) {
	s := newSite(t, "setup_wait: 10s")
	needAMRWB(t)
	s.start()
	alice, bob, said := s.phone("alice", efficient), s.phone("bob", transcode.Format{Codec: transcode.AMRWB, ModeSet: 0b111}), sentences.Get("tanker").Clip
	check(t, alice.Talk(s.ctx, fire1, said, false))
	heard := must(bob.Hear(s.ctx))(t)
	if sameSpeech(t, said, heard.Hearing); !slices.Equal(modesIn(heard.Frames), []int{2}) {
		t.Errorf("bob was sent the modes %v", modesIn(heard.Frames))
	}
}

func TestAMRWBWithSeveralFramesAPacketModeRequestsAndDTX(t *testing.T) {
	s := newSite(t, "setup_wait: 10s", "dtx: true")
	needAMRWB(t)
	analog := s.link("analog", "usrp", "group: fire1")
	s.start()
	alice := benchPeer(s, "alice")
	alice.expect(alice.recorded("mcop-prearranged-5-invite", "a=ptime:20", "a=ptime:60"), "200")
	alice.awaitFloor(floorGranted)
	said := sentences.Get("tanker").Clip
	said.PCM = slices.Concat(said.PCM, make([]int16, said.Rate), said.PCM)

	// She talks with DTX, three frames a packet, and asks for mode 2.
	encoder := must(transcode.NewEncoder(transcode.AMRWB, transcode.EncoderOptions{DTX: true}))(t)
	defer encoder.Close()
	var frames [][]byte
	keep := func(frame []byte) { frames = append(frames, slices.Clone(frame)) }
	encoder.Write(said.PCM, keep)
	encoder.Flush(keep)
	start, sequence := time.Now(), 0
	for i := 0; i < len(frames); i += 3 {
		three := frames[i:min(i+3, len(frames))]
		if time.Sleep(time.Until(start.Add(time.Duration(i) * 20 * time.Millisecond))); slices.Equal(modesIn(three), []int{15}) {
			continue
		}
		sequence++
		packet := rtpPacket(114, sequence, efficient.Pack(nil, three...))
		binary.BigEndian.PutUint32(packet[4:], uint32(320*i))
		packet[12] = 2<<4 | packet[12]&15
		alice.audio.send(alice.audioTo, packet)
	}
	alice.sendFloor(floorRelease)
	if sameSpeech(t, said, must(analog.Hear(s.ctx))(t).Hearing); 3*sequence > len(frames)-15 {
		t.Errorf("DTX left out too little: %d packets for %d frames", sequence, len(frames))
	}

	alice.awaitFloor(floorIdle)
	time.Sleep(300 * time.Millisecond) // the link's deaf time
	check(t, analog.Talk(s.ctx, sim.Transmission{}, said))
	s.awaitMetric(`floor_grants_total{group="`+fire1+`"}`, 2)
	alice.floor.take("the second Idle", func(m []byte) bool { return m[0]&15 == floorIdle && len(alice.audio.received()) > 50 })
	heard, unpacker, fullest := rig.Hearing{Codec: transcode.AMRWB}, transcode.NewUnpacker(efficient), 0
	time.Sleep(time.Second)
	packets := alice.audio.received()
	for _, d := range packets {
		place := int(binary.BigEndian.Uint32(d.payload[4:])-binary.BigEndian.Uint32(packets[0].payload[4:])) / 320
		heard.Frames = append(heard.Frames, make([][]byte, place-len(heard.Frames))...)
		inPacket := must(unpacker.Unpack(d.payload[12:]))(t)
		for _, frame := range inPacket {
			heard.Frames = append(heard.Frames, slices.Clone(frame))
		}
		fullest = max(fullest, len(inPacket))
	}
	if sameSpeech(t, said, heard); !slices.Equal(modesIn(heard.Frames), []int{2, 9}) || fullest != 3 {
		t.Errorf("she was sent the frame types %v, up to %d a packet", modesIn(heard.Frames), fullest)
	}
}

func TestLinkGainBandFilterAndAutomaticLevel(t *testing.T) {
	s := newSite(t, "setup_wait: 10s")
	plain, softer := s.link("plain", "usrp", "group: fire1"), s.link("softer", "usrp", "group: fire1", "transmit_gain: -6", "receive_gain: 6")
	filtered, levelled := s.link("filtered", "usrp", "group: fire1", "band_filter: true"), s.link("levelled", "usrp", "group: fire1", "auto_level: transmit")
	s.start()
	said := sentences.Get("onscene").At(8000)
	said.PCM = slices.Repeat(said.PCM, 2)
	for i := range said.PCM {
		said.PCM[i] /= 8
	}
	check(t, plain.Talk(s.ctx, sim.Transmission{}, said))
	hear := func(radio rig.Radio) rig.Clip { return must(must(radio.Hear(s.ctx))(t).Clip())(t) }
	change := func(heard rig.Clip) float64 { return must(said.Compare(heard))(t).LevelDB }
	if db := change(hear(softer)); db < -6.3 || db > -5.7 {
		t.Errorf("a gain of -6 dB gave %.1f", db)
	}
	if before, after := share(said, 100), share(hear(filtered), 100); after > before/10 {
		t.Errorf("the filter left %.4f of the energy at 100 Hz, of %.4f", after, before)
	}
	if heard := hear(levelled); measure.ActiveLevel(heard.PCM[len(heard.PCM)/2:], 8000) < -30 || measure.ActiveLevel(said.PCM, 8000) > -38 {
		t.Errorf("automatic level gave %.1f dBov", measure.ActiveLevel(heard.PCM[len(heard.PCM)/2:], 8000))
	}
	time.Sleep(300 * time.Millisecond) // the link's deaf time
	said.PCM = said.PCM[:len(said.PCM)/2]
	check(t, softer.Talk(s.ctx, sim.Transmission{}, said))
	if db := change(hear(plain)); db < 5.7 || db > 6.3 {
		t.Errorf("a gain of 6 dB gave %.1f", db)
	}
}

func TestPrivateCallsTextsAndStatusesBetweenPhones(t *testing.T) {
	s := newSite(t)
	needAMRWB(t)
	s.start()
	alice, bob, said := s.phone("alice"), s.phone("bob"), sentences.Get("tanker").Clip
	toBob := bob.Notices()
	check(t, alice.Talk(s.ctx, mcptt.PrivatePrefix+"sip:bob@example.org", said, false))
	heard := must(bob.Hear(s.ctx))(t)
	if sameSpeech(t, said, heard.Hearing); heard.Group != mcptt.PrivatePrefix+"sip:alice@example.org" {
		t.Errorf("bob heard it on %s", heard.Group)
	}
	bob.Call(heard.Group).HangUp(s.ctx)
	await(s, alice.AllNotices(), func(n mcptt.Released) bool { return n.Reason == mcptt.EndHungUp })
	refusedWith(t, alice.Talk(s.ctx, mcptt.PrivatePrefix+"sip:carol@example.org", said, false), 480, "146")

	carol := benchPeer(s, "carol")
	carol.expect(carol.recorded("mcop-private-1-invite", "mcptt-bob", "bob"), "200")
	carol.awaitFloor(floorGranted)
	await(s, toBob, func(n mcptt.Invite) bool {
		return n.Call.Caller.Alias == "CAROL" && n.Call.Callee == "sip:bob@example.org"
	})

	check(t, alice.Post(s.ctx, fire1, mcptt.Note{Text: "Löschzug <2> bereit"}))
	check(t, alice.Post(s.ctx, "sip:bob@example.org", mcptt.Note{Status: new(uint16(32770))}))
	if text, status := await[mcptt.Message](s, toBob, nil), await[mcptt.Message](s, toBob, nil); text.Note.Text != "Löschzug <2> bereit" || !text.ToGroup || *status.Note.Status != 32770 || status.ToGroup {
		t.Errorf("bob got %+v and %+v", text, status)
	}
	refusedWith(t, alice.Post(s.ctx, "sip:bob@example.org", mcptt.Note{Order: mcptt.OrderInhibit}), 403, "100")
	refusedWith(t, alice.Post(s.ctx, fire1, mcptt.Note{Text: strings.Repeat("x", 5000)}), 413, "a text")
}

func TestCodecCommandAgreesWithTheReferenceFiles(t *testing.T) {
	t.Parallel()
	dir := shared(t, "data/codec/f2_6078")
	read := func(name string) []byte { return must(os.ReadFile(filepath.Join(dir, name)))(t) }
	pipe := func(input []byte, args ...string) []byte {
		cmd := crosspatch(t, append([]string{"codec"}, args...)...)
		cmd.Stdin = bytes.NewReader(input)
		return []byte(output(t, cmd))
	}
	if !bytes.Equal(pipe(read("acelp.bin"), "decode", "acelp"), read("acelp.out.s16")) {
		t.Error("ACELP is not decoded bit for bit")
	}
	for _, codec := range []string{"imbe", "acelp"} {
		frames, heard := pipe(read("in.s16"), "encode", codec), filepath.Join(t.TempDir(), "heard.s16")
		check(t, os.WriteFile(heard, pipe(frames, "decode", codec), 0o600))
		if stoi, _ := voiceScore(t, []string{filepath.Join(dir, "in.s16"), heard}); len(frames) != len(read(codec+".bin")) || stoi < 0.93 {
			t.Errorf("%s made %d bytes, which score %.3f", codec, len(frames), stoi)
		}
	}
}
