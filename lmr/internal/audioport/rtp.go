package audioport

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/zaf/g711"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/rtp"
	"crosspatch/lmr/internal/runner"
)

// farBuffer is a guess at how long an adapter holds audio before playing it.
const farBuffer = 60 * time.Millisecond

// rtpPort borrows the RTP link for its ordering, framing and health.
type rtpPort struct {
	link lmr.Link
	// ready is closed once host and machine are set, or never will be.
	ready   chan struct{}
	host    runner.Host
	machine Machine
	heard   Frame
}

func (s *Settings) rtp() *rtp.Settings {
	settings := rtp.NewSettings()
	settings.Listen, settings.Remote, settings.Codec = s.AudioListen, s.AudioRemote, cmp.Or(s.AudioCodec, lmr.PCMU)
	return settings
}

func openRTP(settings *rtp.Settings) (Port, error) {
	p := &rtpPort{ready: make(chan struct{})}
	link, err := settings.Open(p)
	if mistake, ok := errors.AsType[lmr.SettingError](err); ok {
		mistake.Key = "audio_" + mistake.Key
		return nil, mistake
	}
	if err != nil {
		return nil, err
	}
	p.link = link
	return p, nil
}

func (p *rtpPort) Close() error {
	close(p.ready)
	return p.link.Close()
}

func (p *rtpPort) Feeding(machine Machine) runner.Device {
	return runner.Device{Name: "RTP audio", Run: func(ctx context.Context, host runner.Host) error {
		p.host, p.machine = host, machine
		close(p.ready)
		p.send(ctx)
		return p.link.Close()
	}}
}

// send ignores the link's errors: it fails only when closed, or given a frame of the wrong size.
func (p *rtpPort) send(ctx context.Context) {
	codec, encode := p.link.Traits().Codec, g711.EncodeUlawFrame
	if codec == lmr.PCMA {
		encode = g711.EncodeAlawFrame
	}
	frame, coded, flowing := new(Frame), make([]byte, FrameSamples), false
	ticker := time.NewTicker(FrameDuration)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		playing := false
		clear(frame[:])
		p.host.Step(func(now time.Time) { playing = p.machine.Play(now, frame, FrameDuration+farBuffer) })
		switch {
		case playing && !flowing:
			_ = p.link.Send(lmr.TalkStart{})
		case flowing && !playing:
			_ = p.link.Send(lmr.TalkEnd{})
		}
		if flowing = playing; playing {
			for i, sample := range frame {
				coded[i] = encode(max(sample, -32767)) // the encoder cannot negate -32768
			}
			_ = p.link.SendFrame(lmr.Frame{Codec: codec, Data: coded})
		}
	}
}

func (p *rtpPort) running() bool {
	<-p.ready
	return p.machine != nil
}

func (p *rtpPort) Receive(message lmr.Message) {
	if !p.running() {
		return
	}
	switch message := message.(type) {
	case lmr.Health:
		var fault error
		if !message.Up {
			fault = errors.New("audio: " + message.Detail)
		}
		p.host.SetFault(fault, func(time.Time) {})
	case lmr.Discard:
		p.host.Report(message)
	}
}

func (p *rtpPort) ReceiveFrame(frame lmr.Frame) {
	if !p.running() {
		return
	}
	decode := g711.DecodeUlawFrame
	if frame.Codec == lmr.PCMA {
		decode = g711.DecodeAlawFrame
	}
	clear(p.heard[:])
	for i, coded := range frame.Data {
		p.heard[i] = decode(coded)
	}
	p.host.Step(func(now time.Time) { p.machine.Hear(now, &p.heard) })
}
