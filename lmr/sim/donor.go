package sim

import (
	"errors"
	"sync/atomic"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/ptyport"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/lip"
)

// Donor is a TETRA donor radio on a pseudo-terminal, with its audio by RTP, and the network behind it.
//
// The [Radio] that [Open] makes of it stands for all the other radios of that network. It is up once the gateway has
// set the donor up and selected a group. It hears the gateway as the donor's ISSI. While the gateway has the floor,
// only an emergency or a pre-emptive priority can transmit.
type Donor struct {
	// Device is the name to give the serial port.
	Device string `yaml:"device"`
	// Baud is the only speed that the radio understands, or 0 for any.
	Baud int `yaml:"baud"`
	// AudioListen is the gateway's audio_remote, and AudioRemote its audio_listen.
	AudioListen string `yaml:"audio_listen"`
	AudioRemote string `yaml:"audio_remote"`
	// ISSI is the donor's own.
	ISSI uint32 `yaml:"issi"`
	// HangTime is how long a group call outlasts its last talker.
	HangTime time.Duration `yaml:"hang_time"`
	// Parrot is a radio that plays back each of the gateway's transmissions after it ends, or 0 for none.
	Parrot uint32 `yaml:"parrot"`
	// Faults are those that it opens with.
	Faults DonorFaults

	open atomic.Pointer[donorLink]
}

// DonorFaults are what can be wrong with a [Donor].
type DonorFaults struct {
	Unregistered bool
	// NoAudio cuts the audio both ways, and HotAudio makes what the gateway hears 30 dB too loud.
	NoAudio, HotAudio bool
	// RefuseDemands turns down every demand for the floor, and QueueDemands keeps each queued for that long.
	RefuseDemands bool
	QueueDemands  time.Duration
}

// NewDonor returns the defaults.
func NewDonor() *Donor { return &Donor{ISSI: 5001, HangTime: 5 * time.Second} }

func (d *Donor) audio() *audioport.Settings {
	return &audioport.Settings{AudioListen: d.AudioListen, AudioRemote: d.AudioRemote}
}

// Validate implements [lmr.Settings].
func (d *Donor) Validate() []lmr.SettingError {
	problems := append(serialport.CheckDevice("device", d.Device), d.audio().ValidateAudio()...)
	if d.Baud != 0 {
		problems = append(problems, serialport.CheckBaud("baud", d.Baud)...)
	}
	if !tetra.Usable(d.ISSI) {
		problems = append(problems, lmr.SettingError{Key: "issi", Problem: "the donor has no identity", Cure: "use 1 to 16777214"})
	}
	return problems
}

// Traits implements [lmr.Settings]. An encrypted transmission is marked as such, and its frames are played as they are.
func (d *Donor) Traits() lmr.Traits {
	return lmr.Traits{
		System: lmr.TETRA, Codec: lmr.PCM, Talkgroups: true, TalkerIDs: true, Emergency: true, Ciphertext: true,
		Alarm: true, Text: true, Status: true, Ring: true,
	}
}

// Open implements [lmr.Settings].
func (d *Donor) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := d.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	terminal, err := ptyport.New(d.Device)
	if err != nil {
		return nil, lmr.SettingError{Key: "device", Problem: err.Error(), Cure: "use a free name in a folder that you can write to"}
	}
	audio, err := d.audio().OpenAudio()
	if err != nil {
		return nil, errors.Join(err, terminal.Close())
	}
	l, stream := &donorLink{Link: runner.New(d.Traits(), receiver), terminal: terminal}, serialport.NewStream(terminal.Dial)
	l.machine = newDonorMachine(d, l.Output(), stream, terminal.Speed)
	l.Run(l.machine, stream.Feeding(l.machine), audio.Feeding(l.machine))
	d.open.Store(l)
	return l, nil
}

// SetFaults changes what is wrong with the open donor.
func (d *Donor) SetFaults(faults DonorFaults) error {
	return d.with(func(m *donorMachine) { m.setFaults(faults) })
}

// Reboot makes the donor forget its call and all that the gateway has told it. It says nothing of that.
func (d *Donor) Reboot() error { return d.with((*donorMachine).reboot) }

// AlarmAt sends a radio's position in a LIP report whose reason is an emergency.
func (d *Donor) AlarmAt(position lmr.Location) error {
	return d.with(func(m *donorMachine) { m.locate(position, lip.ReasonEmergency) })
}

// Unplug pulls out the serial adapter. A donor that is transmitting goes on doing so.
func (d *Donor) Unplug() error { return d.withTerminal((*ptyport.Terminal).Unplug) }

// Plug puts the adapter back.
func (d *Donor) Plug() error { return d.withTerminal((*ptyport.Terminal).Plug) }

var errDonorClosed = errors.New("the donor is not open")

func (d *Donor) withTerminal(action func(*ptyport.Terminal) error) error {
	if l := d.open.Load(); l != nil {
		return action(l.terminal)
	}
	return errDonorClosed
}

func (d *Donor) with(action func(*donorMachine)) error {
	if l := d.open.Load(); l != nil {
		return l.with(action)
	}
	return errDonorClosed
}

type donorLink struct {
	*runner.Link
	machine  *donorMachine
	terminal *ptyport.Terminal
}

func (l *donorLink) with(action func(*donorMachine)) error {
	return l.Do(func(now time.Time) error {
		l.machine.now = now
		action(l.machine)
		l.machine.advance()
		return nil
	})
}

// Abandon implements [tetraLink].
func (l *donorLink) Abandon(uint32) error { return l.with(func(m *donorMachine) { m.endTurn(true) }) }

func (l *donorLink) Close() error { return errors.Join(l.Link.Close(), l.terminal.Close()) }
