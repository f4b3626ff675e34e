package media

import (
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/transcode"
	"crosspatch/transcode/jitter"
)

// spurt is one talker's voice, in one coding, on its way to all listeners.
type spurt struct {
	call         *call
	source       *Source
	route        *mcptt.Route // its own part of the call's
	serial       int          // in the order in which their voices began
	codec        transcode.Codec
	encrypted    bool
	modes        uint16 // the AMR-WB modes met so far
	conditioning transcode.ConditionerOptions

	relayed   []*portStream // these take the talker's packets as they come
	outputs   outputs       // these take frames in order
	recording Stream        // may be nil
	packets   *packetOrder  // nil unless an RTP talker's frames are needed in order

	decoder     *transcode.Decoder
	conditioner *transcode.Conditioner
	conditioned []int16
	notice      []int16 // what is left of the tone that stands for encrypted speech
	upsampler   *transcode.Upsampler
	widened     []int16
}

func newSpurt(c *call, source *Source, route *mcptt.Route, codec transcode.Codec, encrypted bool) *spurt {
	c.begun++
	s := &spurt{call: c, source: source, route: route, serial: c.begun, codec: codec, encrypted: encrypted, conditioning: *source.conditioning.Load()}
	if encrypted {
		s.notice = EncryptedTone.Samples()
	}
	if r := c.plane.recorder; r != nil {
		s.recording = r.Begin(route, codec, encrypted)
	}
	return s
}

func (s *spurt) intelligible(v Variant) bool { return !s.encrypted || s.passesUntouched(v) }

func (s *spurt) toneOver() bool { return s.encrypted && len(s.notice) == 0 }

// passesUntouched lets conditioning alter plain samples, but never costs a vocoder's frames a second coding.
func (s *spurt) passesUntouched(v Variant) bool {
	var none transcode.ConditionerOptions
	switch {
	case v.Codec != s.codec || s.modes&^v.Modes != 0:
		return false
	case s.encrypted:
		return v.Ciphertext
	}
	return !plainSamples(s.codec) || (v.Conditioning == none && s.conditioning == none)
}

func plainSamples(codec transcode.Codec) bool {
	return codec == transcode.PCM || codec == transcode.PCMU || codec == transcode.PCMA
}

// feed adds a listener who takes frames. Plain samples are always decoded, since that is what lets a lost frame be
// concealed.
func (s *spurt) feed(stream Stream, variant Variant, untouched bool) {
	err := s.outputs.add(stream, variant, untouched, func() (*output, error) {
		if untouched && !plainSamples(s.codec) {
			return &output{variant: variant, untouched: true}, nil
		}
		if err := s.openDecoder(); err != nil {
			return nil, err
		}
		return newEncodingOutput(variant, untouched, s.codec.SampleRate())
	})
	if err != nil {
		s.call.cannotTranscode(err)
	}
}

func (c *call) cannotTranscode(err error) {
	c.plane.monitor.DropPacket("media", "no_codec")
	c.plane.monitor.Log.Error("voice cannot be transcoded", zap.String("group", c.followed.Group), zap.Error(err))
}

func (s *spurt) openDecoder() (err error) {
	if s.decoder != nil || s.encrypted {
		return nil
	}
	if s.decoder, err = transcode.NewDecoder(s.codec); err == nil {
		s.conditioner, err = newConditioner(s.codec.SampleRate(), s.conditioning)
	}
	return err
}

func (s *spurt) frame(frame Frame) {
	if s.recording != nil {
		s.recording.Frame(frame)
	}
	pcm := s.audio(frame)
	if frame.Weight == jitter.Speech && pcm != nil && quiet(pcm) {
		frame.Weight = jitter.Quiet
	}
	for _, o := range s.outputs {
		o.take(frame, pcm)
	}
	switch m := s.call.mixer; {
	case s.toneOver() && len(pcm) > 0:
		s.outputs.flush()
		s.call.plan()
	case m != nil && s.decoder != nil:
		m.take(s, s.wideband(pcm), frame.Weight)
	}
}

func (s *spurt) wideband(pcm []int16) []int16 {
	if s.codec.SampleRate() == mixRate {
		return pcm
	}
	if s.upsampler == nil {
		s.upsampler = new(transcode.Upsampler)
	}
	s.widened = s.upsampler.Append(s.widened[:0], pcm)
	return s.widened
}

// audio is what a frame sounds like, or nil if nobody needs to know. Ciphertext never reaches a decoder.
func (s *spurt) audio(frame Frame) (pcm []int16) {
	if s.encrypted {
		n := min(len(s.notice), int(s.codec.FrameDuration().Milliseconds())*toneRate/1000)
		pcm, s.notice = s.notice[:n], s.notice[n:]
		return pcm
	}
	if s.decoder == nil {
		return nil
	}
	pcm, err := s.decoder.Decode(frame.Data)
	if err != nil {
		s.call.plane.monitor.DropPacket("media", "malformed")
	}
	if s.conditioner != nil {
		s.conditioned = s.conditioner.Process(s.conditioned[:0], pcm)
		return s.conditioned
	}
	return pcm
}

// quiet is a frame under about -50 dBov.
func quiet(pcm []int16) bool {
	var energy int64
	for _, sample := range pcm {
		energy += int64(sample) * int64(sample)
	}
	return energy < 100*100*int64(len(pcm))
}

func (s *spurt) end() {
	if s.packets != nil {
		s.packets.reorder.Flush()
	}
	if s.recording != nil {
		s.recording.End()
	}
	s.outputs.flush()
	s.outputs.vacate()
	s.outputs.prune()
	if s.decoder != nil {
		s.decoder.Close()
	}
}
