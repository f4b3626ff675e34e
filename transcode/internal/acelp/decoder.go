package acelp

// synthesizer is the state that carries from one subframe to the next.
type synthesizer struct {
	excitation excitation
	memory     filterMemory
	energies   energies
}

// finish completes a subframe whose adaptive vector is in place, and gives its speech at half scale.
func (s *synthesizer) finish(speech *block, e *envelope, l lag, c codeword, wanted energies) {
	var code block
	shape := e.sharpened(l)
	c.vector(&code, &shape)
	s.energies = wanted
	e.mix(s.excitation.current(), &code, wanted)
	e.predictor.synthesize(speech, s.excitation.current(), &s.memory)
	s.excitation.advance()
}

// Decoder decodes one stream.
type Decoder struct {
	synthesizer
	lsps    lspVector
	lastLag lag // zero until the first good frame
	last    parameters
}

// NewDecoder returns a Decoder in the standard's initial state.
func NewDecoder() *Decoder { return &Decoder{lsps: initialLSPs} }

// Decode turns FrameBytes of frame into FrameSamples of pcm. Any bits are a valid frame.
func (d *Decoder) Decode(pcm []int16, frame []byte) {
	d.last.unpack(frame[:FrameBytes])
	previous := d.lsps
	if q, ordered := d.last.lsp.lookup(); ordered {
		d.lsps = q
	}
	first := firstLag(d.last.subframes[0].lag)
	var e envelope
	for i, p := range d.last.subframes {
		d.lastLag = first
		if i > 0 {
			d.lastLag = first.relativeBase() + lag(p.lag)
		}
		q := interpolate(&previous, &d.lsps, i)
		e.set(&q)
		d.play(pcm[i*subframeLength:], &e, p.code, d.energies.predicted().corrected(p.gains))
	}
}

// Conceal fills FrameSamples of pcm in place of a bad frame (clause 4.2.3.2).
func (d *Decoder) Conceal(pcm []int16) {
	if d.lastLag == 0 {
		clear(pcm[:FrameSamples])
		return
	}
	d.lastLag = lag(3 * d.lastLag.whole())
	var e envelope
	e.set(&d.lsps)
	for i, p := range d.last.subframes {
		d.play(pcm[i*subframeLength:], &e, p.code, d.energies.faded())
	}
}

func (d *Decoder) play(pcm []int16, e *envelope, c codeword, wanted energies) {
	speech := (*block)(pcm)
	d.excitation.repeat(d.lastLag)
	d.finish(speech, e, d.lastLag, c, wanted)
	for n, s := range speech {
		speech[n] = saturate16(2 * int64(s))
	}
}
