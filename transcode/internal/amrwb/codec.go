package amrwb

import (
	"errors"
	"runtime"
	"unsafe"

	"github.com/ebitengine/purego"
)

// Delay is that of encoder and decoder together, in samples: the look-ahead and two resampling filters.
const Delay = 95

// instance is one encoder or decoder inside a library. The library sees only these
// fixed buffers, so no frame can make it overrun and no call allocates.
type instance struct {
	entry   entryPoints
	state   uintptr
	cleanup runtime.Cleanup
	args    [5]uintptr
	pcm     [FrameSamples]int16
	frame   [2 * MaxFrameBytes]byte
}

func newInstance(entry entryPoints) (*instance, error) {
	state, _, _ := purego.SyscallN(entry.open)
	if state == 0 {
		return nil, errors.New("the AMR-WB library is out of memory")
	}
	in := &instance{entry: entry, state: state}
	in.cleanup = runtime.AddCleanup(in, entry.release, state)
	return in, nil
}

func (e entryPoints) release(state uintptr) { purego.SyscallN(e.close, state) }

// The instance is on the heap, where nothing moves, and call keeps it alive.
func (in *instance) pcmAddress() uintptr   { return uintptr(unsafe.Pointer(&in.pcm)) }
func (in *instance) frameAddress() uintptr { return uintptr(unsafe.Pointer(&in.frame)) }

func (in *instance) call(args [5]uintptr) int {
	in.args = args
	result, _, _ := purego.SyscallN(in.entry.process, in.args[:]...)
	runtime.KeepAlive(in)
	return int(int32(result))
}

// Close frees the library's state. It may be called more than once.
func (in *instance) Close() {
	if in.state != 0 {
		in.cleanup.Stop()
		in.entry.release(in.state)
		in.state = 0
	}
}

// Encoder encodes one stream.
type Encoder struct{ *instance }

// NewEncoder loads the libraries if need be.
func NewEncoder() (Encoder, error) {
	libs, err := load()
	if err != nil {
		return Encoder{}, err
	}
	in, err := newInstance(libs.encoder)
	return Encoder{in}, err
}

// Encode encodes FrameSamples in a mode from 0 to BestMode. The frame is valid until the next call.
func (e Encoder) Encode(pcm []int16, mode int, dtx bool) []byte {
	if e.state == 0 {
		return append(e.frame[:0], Header(NoData))
	}
	copy(e.pcm[:], pcm)
	var allowDTX uintptr
	if dtx {
		allowDTX = 1
	}
	return e.frame[:e.call([5]uintptr{e.state, uintptr(mode), e.pcmAddress(), e.frameAddress(), allowDTX})]
}

// Decoder decodes one stream.
type Decoder struct{ *instance }

// NewDecoder loads the libraries if need be.
func NewDecoder() (Decoder, error) {
	libs, err := load()
	if err != nil {
		return Decoder{}, err
	}
	in, err := newInstance(libs.decoder)
	return Decoder{in}, err
}

// Decode decodes a frame that passes Check into FrameSamples of pcm. An empty frame stands for no data.
// The library ignores the Q bit.
func (d Decoder) Decode(pcm []int16, frame []byte) {
	if d.state == 0 {
		clear(pcm)
		return
	}
	if len(frame) == 0 {
		d.frame[0] = Header(NoData)
	} else {
		copy(d.frame[:], frame)
	}
	d.call([5]uintptr{d.state, d.frameAddress(), d.pcmAddress()})
	copy(pcm, d.pcm[:])
}
