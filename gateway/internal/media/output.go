package media

import (
	"math/bits"
	"slices"

	"crosspatch/transcode"
	"crosspatch/transcode/jitter"
)

// output makes one variant of a spurt, for all who want it.
type output struct {
	variant   Variant
	untouched bool
	streams   []Stream

	encoder     *transcode.Encoder // nil for a vocoder's frames that pass untouched
	conditioner *transcode.Conditioner
	conditioned []int16
	weight      jitter.Weight // of the audio being encoded
	emit        func([]byte)
}

func newEncodingOutput(variant Variant, untouched bool, inputRate int) (*output, error) {
	options := transcode.EncoderOptions{InputRate: inputRate, DTX: variant.DTX}
	if variant.Codec == transcode.AMRWB {
		options.Mode, options.HasMode = bits.Len16(variant.Modes)-1, true
	}
	conditioner, err := newConditioner(inputRate, variant.Conditioning)
	if err != nil {
		return nil, err
	}
	encoder, err := transcode.NewEncoder(variant.Codec, options)
	if err != nil {
		return nil, err
	}
	o := &output{variant: variant, untouched: untouched, encoder: encoder, conditioner: conditioner}
	o.emit = func(data []byte) { o.fanOut(Frame{Codec: variant.Codec, Data: data, Weight: o.weight}) }
	return o, nil
}

// newConditioner returns nil when there is nothing to do.
func newConditioner(rate int, options transcode.ConditionerOptions) (*transcode.Conditioner, error) {
	if options == (transcode.ConditionerOptions{}) {
		return nil, nil
	}
	return transcode.NewConditioner(rate, options)
}

func (o *output) take(frame Frame, pcm []int16) {
	if o.untouched && (len(frame.Data) > 0 || o.encoder == nil) {
		o.fanOut(frame)
		return
	}
	if o.conditioner != nil {
		o.conditioned = o.conditioner.Process(o.conditioned[:0], pcm)
		pcm = o.conditioned
	}
	o.weight = frame.Weight
	o.encoder.Write(pcm, o.emit)
}

func (o *output) fanOut(frame Frame) {
	for _, stream := range o.streams {
		stream.Frame(frame)
	}
}

// outputs are the variants that are made of one spurt, or of a mix.
type outputs []*output

// add gives a stream to the output of its variant, which open makes if there is none.
func (all *outputs) add(stream Stream, variant Variant, untouched bool, open func() (*output, error)) error {
	i := slices.IndexFunc(*all, func(o *output) bool { return o.variant == variant && o.untouched == untouched })
	if i < 0 {
		o, err := open()
		if err != nil {
			return err
		}
		i, *all = len(*all), append(*all, o)
	}
	(*all)[i].streams = append((*all)[i].streams, stream)
	return nil
}

func (all *outputs) flush() {
	for _, o := range *all {
		if !o.untouched {
			o.weight = jitter.Speech
			o.encoder.Flush(o.emit)
		}
	}
}

func (all *outputs) vacate() {
	for _, o := range *all {
		o.streams = o.streams[:0]
	}
}

// prune closes the outputs that nobody hears, and returns how many are left.
func (all *outputs) prune() int {
	*all = slices.DeleteFunc(*all, func(o *output) bool {
		if len(o.streams) == 0 && o.encoder != nil {
			o.encoder.Close()
		}
		return len(o.streams) == 0
	})
	return len(*all)
}
