package audioport

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"
	"unsafe"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"
)

// Constants of alsa/pcm.h.
const (
	streamPlayback    = 0
	streamCapture     = 1
	modeNonblock      = 1
	formatS16LE       = 2
	accessInterleaved = 3
)

const (
	// bufferTime is four periods of 20 ms.
	bufferTime = 80 * time.Millisecond
	waitSlice  = 50 * time.Millisecond
	// hangLimit is how long a card may move no audio before it counts as gone.
	hangLimit = 2 * time.Second
)

// library is the entry points of libasound.
type library struct {
	open, close, setParams, read, write, wait, recover, start, delay uintptr
	// opening guards ALSA's global configuration, which each open reads and may reload.
	opening sync.Mutex
}

var libasound = sync.OnceValues(func() (*library, error) { return loadLibrary("libasound.so.2") })

func loadLibrary(file string) (*library, error) {
	missing := func(err error) error {
		return fmt.Errorf("sound cards need ALSA (%w); install the package libasound2 and start again", err)
	}
	handle, err := purego.Dlopen(file, purego.RTLD_NOW|purego.RTLD_GLOBAL)
	if err != nil {
		return nil, missing(err)
	}
	l := &library{}
	var setHandler, version uintptr
	for name, entry := range map[string]*uintptr{
		"snd_pcm_open": &l.open, "snd_pcm_close": &l.close, "snd_pcm_set_params": &l.setParams, "snd_pcm_readi": &l.read,
		"snd_pcm_writei": &l.write, "snd_pcm_wait": &l.wait, "snd_pcm_recover": &l.recover, "snd_pcm_start": &l.start,
		"snd_pcm_delay": &l.delay, "snd_lib_error_set_handler": &setHandler, "snd_asoundlib_version": &version,
	} {
		if *entry, err = purego.Dlsym(handle, name); err != nil {
			return nil, missing(err)
		}
	}
	// ALSA prints every failed open to standard error. A handler that ignores its arguments keeps retries quiet.
	purego.SyscallN(setHandler, version)
	return l, nil
}

// alsaPCM is used by one goroutine at a time. It is pinned, since C is given the addresses of its fields.
type alsaPCM struct {
	*library
	pinner    runtime.Pinner
	capture   bool
	width     int
	handle    uintptr
	frames    int // a C long
	arguments [7]uintptr
	samples   [2 * cardSamples]int16
}

func openALSA(device string, capture bool) (pcm, error) {
	l, err := libasound()
	if err != nil {
		return nil, err
	}
	name, err := unix.BytePtrFromString(device)
	if err != nil {
		return nil, explain(device, err)
	}
	p, stream := &alsaPCM{library: l, capture: capture}, uintptr(streamPlayback)
	if capture {
		stream = streamCapture
	}
	p.pinner.Pin(p)
	p.pinner.Pin(name)
	l.opening.Lock()
	_, err = p.call(l.open, uintptr(unsafe.Pointer(&p.handle)), uintptr(unsafe.Pointer(name)), stream, modeNonblock)
	l.opening.Unlock()
	if err != nil {
		p.pinner.Unpin()
		return nil, explain(device, err)
	}
	// A CM108 plays two channels but records one.
	for p.width = 2; p.width > 0; p.width-- {
		_, err = p.call(l.setParams, p.handle, formatS16LE, accessInterleaved, uintptr(p.width), cardRate, 1, uintptr(bufferTime.Microseconds()))
		if err == nil {
			p.begin()
			return p, nil
		}
	}
	p.close()
	return nil, fmt.Errorf("sound card %s cannot do 16 bits at 48 kHz (%w); name it with plughw in place of hw", device, err)
}

func explain(device string, err error) error {
	cure := "plug it in, or correct audio_device; crosspatch hwtest lists the cards, and the user must be in the audio group"
	switch {
	case errors.Is(err, unix.EACCES), errors.Is(err, unix.EPERM):
		cure = "add this user to the audio group and start again"
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EAGAIN):
		cure = "stop the program that holds it, such as PulseAudio or PipeWire; two links that share it must spell it alike"
	}
	return fmt.Errorf("cannot open sound card %s: %w; %s", device, err, cure)
}

// call passes the arguments from p, so that it allocates nothing.
func (p *alsaPCM) call(entry uintptr, arguments ...uintptr) (int, error) {
	result, _, _ := purego.SyscallN(entry, p.arguments[:copy(p.arguments[:], arguments)]...)
	if code := int32(result); code < 0 {
		return 0, unix.Errno(-code)
	}
	return int(int32(result)), nil
}

func (p *alsaPCM) period() []int16 { return p.samples[:p.width*cardSamples] }

func (p *alsaPCM) transfer(ctx context.Context) (xrun bool, err error) {
	move := p.write
	if p.capture {
		move = p.read
	}
	for done, began := 0, time.Now(); done < cardSamples; {
		if err := ctx.Err(); err != nil {
			return xrun, err
		}
		moved, err := p.call(move, p.handle, uintptr(unsafe.Pointer(&p.samples[done*p.width])), uintptr(cardSamples-done))
		if done += moved; done < cardSamples && time.Since(began) > hangLimit {
			return xrun, errors.New("it moves no audio")
		}
		switch {
		case errors.Is(err, unix.EPIPE), errors.Is(err, unix.ESTRPIPE):
			xrun = true
			if err := p.restart(err); err != nil {
				return xrun, err
			}
		case err == nil && moved == 0, errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EINTR):
			_, _ = p.call(p.wait, p.handle, uintptr(waitSlice.Milliseconds())) // the next move meets the same failure
		case err != nil:
			return xrun, err
		}
	}
	return xrun, nil
}

func (p *alsaPCM) restart(cause error) error {
	errno, _ := errors.AsType[unix.Errno](cause)
	_, err := p.call(p.recover, p.handle, uintptr(-int(errno)), 1)
	p.begin()
	return err
}

// begin starts recording, which a read shorter than the whole buffer would not.
func (p *alsaPCM) begin() {
	if p.capture {
		_, _ = p.call(p.start, p.handle) // a card that does not start moves no audio, and is reopened
	}
}

func (p *alsaPCM) delay() time.Duration {
	if _, err := p.call(p.library.delay, p.handle, uintptr(unsafe.Pointer(&p.frames))); err != nil {
		return bufferTime
	}
	// Playing starts only when the buffer is full, so less than that is never promised.
	return max(bufferTime, time.Duration(p.frames)*time.Second/cardRate)
}

func (p *alsaPCM) close() {
	p.opening.Lock()
	defer p.opening.Unlock()
	_, _ = p.call(p.library.close, p.handle) // the handle is freed whatever the result
	p.pinner.Unpin()
}
