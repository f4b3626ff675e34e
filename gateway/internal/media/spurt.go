package media

import (
	"slices"

	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/transcode"
	"crosspatch/transcode/jitter"
)

// spurt is one talker's voice, in one coding, on its way to all listeners.
type spurt struct {
	source    *Source
	route     *mcptt.Route
	codec     transcode.Codec
	encrypted bool
	modes     uint16 // the AMR-WB modes met so far

	streams map[mcptt.Leg]Stream
	relayed []*portStream // these take the talker's packets as they come
	outputs []*output     // these take frames in order
	packets *packetOrder  // nil unless an RTP talker's frames are needed in order

	decoder     *transcode.Decoder
	conditioner *transcode.Conditioner
	conditioned []int16
	notice      []int16 // what is left of the tone that stands for encrypted speech
}

func newSpurt(source *Source, route *mcptt.Route, codec transcode.Codec, encrypted bool) *spurt {
	s := &spurt{source: source, route: route, codec: codec, encrypted: encrypted}
	if encrypted {
		s.notice = EncryptedTone.Samples()
	}
	s.plan()
	return s
}

// plan sorts the route's listeners by what they need. Those who stay keep their streams and encoders.
func (s *spurt) plan() {
	before := s.streams
	s.streams, s.relayed = make(map[mcptt.Leg]Stream, len(s.route.Listeners)), s.relayed[:0]
	for _, o := range s.outputs {
		o.streams = o.streams[:0]
	}
	for _, leg := range s.route.Listeners {
		sink := s.source.group.plane.sink(leg)
		if sink == nil {
			continue
		}
		variant := sink.Variant()
		untouched := s.passesUntouched(variant)
		if s.encrypted && !untouched && len(s.notice) == 0 {
			continue
		}
		stream := before[leg]
		if stream == nil {
			stream = sink.Begin(s.route, s.encrypted && untouched)
		} else {
			stream.Update(s.route)
			delete(before, leg)
		}
		s.streams[leg] = stream
		if port, ok := stream.(*portStream); ok && untouched && s.source.relays {
			s.relayed = append(s.relayed, port)
		} else if o := s.output(variant, untouched); o != nil {
			o.streams = append(o.streams, stream)
		}
	}
	s.outputs = slices.DeleteFunc(s.outputs, (*output).closeIfUnheard)
	for _, gone := range before {
		gone.End()
	}
}

// passesUntouched lets conditioning alter plain samples, but never costs a vocoder's frames a second coding.
func (s *spurt) passesUntouched(v Variant) bool {
	var none transcode.ConditionerOptions
	switch {
	case v.Codec != s.codec || s.modes&^v.Modes != 0:
		return false
	case s.encrypted:
		return v.Ciphertext
	}
	return !plainSamples(s.codec) || (v.Conditioning == none && s.source.conditioning == none)
}

func plainSamples(codec transcode.Codec) bool {
	return codec == transcode.PCM || codec == transcode.PCMU || codec == transcode.PCMA
}

func (s *spurt) output(variant Variant, untouched bool) *output {
	for _, o := range s.outputs {
		if o.variant == variant && o.untouched == untouched {
			return o
		}
	}
	o, err := s.newOutput(variant, untouched)
	if err != nil {
		m := s.source.group.plane.monitor
		m.DropPacket("media", "no_codec")
		m.Log.Error("voice cannot be transcoded", zap.String("group", s.route.Group), zap.Error(err))
		return nil
	}
	s.outputs = append(s.outputs, o)
	return o
}

// newOutput also opens the decoder when this is the first to need it. Plain samples are always decoded, since that is
// what lets a lost frame be concealed.
func (s *spurt) newOutput(variant Variant, untouched bool) (o *output, err error) {
	if untouched && !plainSamples(s.codec) {
		return &output{variant: variant, untouched: true}, nil
	}
	if s.decoder == nil && !s.encrypted {
		if s.decoder, err = transcode.NewDecoder(s.codec); err != nil {
			return nil, err
		}
		if s.conditioner, err = newConditioner(s.codec.SampleRate(), s.source.conditioning); err != nil {
			return nil, err
		}
	}
	return newEncodingOutput(variant, untouched, s.codec.SampleRate())
}

func (s *spurt) frame(frame Frame) {
	pcm := s.audio(frame)
	if frame.Weight == jitter.Speech && pcm != nil && quiet(pcm) {
		frame.Weight = jitter.Quiet
	}
	for _, o := range s.outputs {
		o.take(frame, pcm)
	}
	if s.encrypted && len(pcm) > 0 && len(s.notice) == 0 {
		s.flush()
		s.plan()
	}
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
		s.source.group.plane.monitor.DropPacket("media", "malformed")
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

func (s *spurt) flush() {
	for _, o := range s.outputs {
		o.flush()
	}
}

func (s *spurt) end() {
	if s.packets != nil {
		s.packets.reorder.Flush()
	}
	s.flush()
	for _, stream := range s.streams {
		stream.End()
	}
	for _, o := range s.outputs {
		o.close()
	}
	if s.decoder != nil {
		s.decoder.Close()
	}
}
