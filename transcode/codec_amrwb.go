package transcode

import (
	"fmt"

	"crosspatch/transcode/internal/amrwb"
	"crosspatch/transcode/internal/conceal"
)

var amrwbSpec = codecSpec{
	rate:         wideband,
	frameSamples: amrwb.FrameSamples,
	delay:        amrwb.Delay,
	// Digital silence encoded as speech. A no-data frame would be concealed as a loss instead.
	silence:    []byte{0x04, 0x10, 0x30, 0x00, 0x28, 0x1c, 0xa4, 0xc1, 0xc3, 0xfb, 0x35, 0x5f, 0x44, 0x20, 0x40, 0x24, 0x04, 0x60},
	available:  amrwb.Available,
	newEncoder: newAMRWBEncoder,
	newDecoder: func() (frameDecoder, error) {
		decoder, err := amrwb.NewDecoder()
		return &amrwbDecoder{Decoder: decoder, concealer: conceal.New(wideband)}, err
	},
	rtpName:   "AMR-WB",
	clockRate: wideband,
}

func isAMRWBMode(mode int) bool { return mode >= 0 && mode <= amrwb.BestMode }

type amrwbEncoder struct {
	amrwb.Encoder
	mode int
	dtx  bool
}

func newAMRWBEncoder(options EncoderOptions) (frameEncoder, error) {
	mode := options.Mode
	if mode == 0 && !options.HasMode {
		mode = amrwb.BestMode
	}
	if !isAMRWBMode(mode) {
		return nil, fmt.Errorf("the mode is %d, want 0 to %d", mode, amrwb.BestMode)
	}
	encoder, err := amrwb.NewEncoder()
	return &amrwbEncoder{encoder, mode, options.DTX}, err
}

func (e *amrwbEncoder) encode(pcm []int16) []byte { return e.Encode(pcm, e.mode, e.dtx) }

// amrwbDecoder conceals lost speech itself. The library drops it by 10 dB or more and recovers slowly,
// which at 5% loss costs 0.05 of STOI.
type amrwbDecoder struct {
	amrwb.Decoder
	concealer    *conceal.Concealer
	comfortNoise bool // the last frame with bits was a SID
	lostRun      int
}

// bridgedFrames is the longest loss that is hidden from the library. After more, its memory should fade.
const bridgedFrames = 2

func (d *amrwbDecoder) decode(pcm []int16, frame []byte) error {
	if err := amrwb.Check(frame); err != nil {
		return err
	}
	if !amrwb.Usable(frame[0]) {
		d.conceal(pcm)
		return nil
	}
	d.comfortNoise = amrwb.Type(frame[0]) == amrwb.SID
	d.play(pcm, frame)
	return nil
}

func (d *amrwbDecoder) play(pcm []int16, frame []byte) {
	d.Decode(pcm, frame)
	d.concealer.Received(pcm)
	d.lostRun = 0
}

func (d *amrwbDecoder) conceal(pcm []int16) {
	if d.comfortNoise {
		d.play(pcm, nil)
		return
	}
	if d.lostRun++; d.lostRun > bridgedFrames {
		d.Decode(pcm, nil)
	}
	d.concealer.Fill(pcm)
}
