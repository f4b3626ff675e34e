package client

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/rtp"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/floormsg"
	"crosspatch/mcptt/internal/mediapath"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/udpport"
	"crosspatch/mcptt/rtpmap"
)

// Call is the device's part in one call.
type Call struct {
	replaced atomic.Bool // by a newer call on its group

	client         *Client
	dialog         *sipstack.Dialog
	voice          *net.UDPConn
	control        *net.UDPConn
	paths          mediapath.Pair
	ssrc           uint32
	pickedUp, done chan struct{}

	mu        sync.Mutex
	group     string
	described mcptt.Call
	ringing   bool
	origin    *session.Origin
	local     session.Description
	connected bool
	closed    bool
	floor     mcptt.Floor // the last state reported
	sequence  uint16      // that of the latest Idle or Taken
	granted   time.Time   // when the floor last was
	asked     floormsg.Type
	repeat    *time.Timer // T100, T101 or T104
	keepAlive *time.Timer
	numbering numbering
}

func (c *Client) newCall(group string, dialog *sipstack.Dialog) (*Call, error) {
	voice, err := c.ports.Open()
	if err != nil {
		return nil, err
	}
	control, err := c.ports.Open()
	if err != nil {
		_ = voice.Close()
		return nil, err
	}
	call := &Call{client: c, group: group, dialog: dialog, voice: voice, control: control, ssrc: rand.Uint32(), origin: session.NewOrigin(rand.Uint32())}
	call.pickedUp, call.done = make(chan struct{}), make(chan struct{})
	call.local = session.Description{
		Audio: cmp.Or(c.config.VoiceAt, netip.AddrPortFrom(c.ports.Address, udpport.Port(voice))), Formats: c.config.Formats,
		Floor: &session.Floor{Address: netip.AddrPortFrom(c.ports.Address, udpport.Port(control)), Queueing: true, Priority: c.config.Priority},
	}
	call.local.SSRC, call.local.Floor.Sender = &call.ssrc, &call.ssrc
	call.paths = mediapath.Pair{Voice: mediapath.New(voice), Floor: mediapath.New(control)}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.calls[dialog.ID()] = call
	return call, nil
}

func (call *Call) connect(remote session.Description, offered bool) error {
	format, ok := call.client.config.Choose(remote.Formats)
	if !ok || remote.Floor == nil {
		return errors.New("the server gave no floor control, or no codec that the client has")
	}
	call.mu.Lock()
	defer call.mu.Unlock()
	if err := call.paths.Check(remote); err != nil {
		return err
	}
	if err := call.paths.Connect(remote, netip.Addr{}, offered); err != nil {
		return err
	}
	call.local.Formats, call.connected = []rtpmap.Format{format}, true
	return nil
}

func (call *Call) sdp(implicitRequest bool) []byte {
	call.mu.Lock()
	defer call.mu.Unlock()
	call.local.Floor.ImplicitRequest = implicitRequest
	return call.origin.Marshal(call.paths.Describe(call.local))
}

func (call *Call) listen() {
	call.client.stack.Go(call.readVoice)
	call.client.stack.Go(call.readFloor)
	call.announce(time.Second)
}

func (call *Call) readVoice() {
	var packet rtp.Packet
	call.read(call.voice, call.paths.Voice, func(datagram []byte) {
		if packet.Unmarshal(datagram) == nil && packet.PayloadType == call.Format().PayloadType {
			call.client.config.Voice(call, &packet)
		}
	})
}

func (call *Call) read(socket *net.UDPConn, path *mediapath.Path, take func([]byte)) {
	defer context.AfterFunc(call.client.ctx, func() { _ = socket.Close() })()
	buffer := make([]byte, 2048)
	for {
		n, from, err := socket.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if packet, _ := path.Receive(from, buffer[:n]); len(packet) > 0 {
			take(packet)
		}
	}
}

// Group is the ID of the call's group. It is not the one asked for when the server has sent the call on: to a patch,
// the user's emergency group or the local dispatcher's.
func (call *Call) Group() string {
	call.mu.Lock()
	defer call.mu.Unlock()
	return call.group
}

// Described is what the server last said of the call.
func (call *Call) Described() mcptt.Call {
	call.mu.Lock()
	defer call.mu.Unlock()
	return call.described
}

// describe marks the call's packets as the server does.
func (call *Call) describe(now mcptt.Call) (before mcptt.Call) {
	call.mu.Lock()
	defer call.mu.Unlock()
	if before, call.described = call.described, now; now.ID != 0 {
		udpport.Mark(call.voice, now.Bearer.DSCP)
		udpport.Mark(call.control, now.Bearer.DSCP)
	}
	return before
}

// Floor is the last state of the floor: who talks, if anyone. It is zero while a request or a release is unanswered.
func (call *Call) Floor() mcptt.Floor {
	call.mu.Lock()
	defer call.mu.Unlock()
	return call.floor
}

// Done is closed when the device is no longer in the call.
func (call *Call) Done() <-chan struct{} { return call.done }

// Ringing reports whether the call waits for [Call.Answer], or for [Call.HangUp] to decline it.
func (call *Call) Ringing() bool {
	call.mu.Lock()
	defer call.mu.Unlock()
	return call.ringing
}

func (call *Call) setRinging(ringing bool) (was bool) {
	call.mu.Lock()
	defer call.mu.Unlock()
	was, call.ringing = call.ringing, ringing
	return was
}

// Answer accepts a call that is ringing.
func (call *Call) Answer() {
	if call.setRinging(false) {
		close(call.pickedUp)
	}
}

// Format is the voice format in use.
func (call *Call) Format() rtpmap.Format {
	call.mu.Lock()
	defer call.mu.Unlock()
	return call.local.Formats[0]
}

// VoicePeer is where the server takes the call's voice.
func (call *Call) VoicePeer() netip.AddrPort { return call.paths.Voice.Destination() }

// SendVoice sends one packet. It fills in the version, payload type and SSRC. In an encrypted call, one that repeats
// a recent sequence number is left out.
func (call *Call) SendVoice(packet *rtp.Packet) error {
	packet.Version, packet.PayloadType, packet.SSRC = 2, call.Format().PayloadType, call.ssrc
	numbered := *packet
	numbered.SequenceNumber = call.renumber(packet.SequenceNumber)
	datagram, err := numbered.Marshal()
	if err == nil {
		err = call.paths.Voice.Send(datagram)
	}
	return err
}

// HangUp leaves the call, or declines it.
func (call *Call) HangUp(ctx context.Context) {
	ringing := call.Ringing()
	if !call.close() {
		return
	}
	if hungUp := call.client.config.HungUp; hungUp != nil {
		hungUp(call)
	}
	if !ringing && call.dialog.Established() {
		call.dialog.Bye(ctx)
	}
}

func (call *Call) leg() mcptt.Leg { return mcptt.Leg{Group: call.Group()} }

func (call *Call) up() bool {
	call.mu.Lock()
	defer call.mu.Unlock()
	return call.connected && !call.closed
}

func (call *Call) ended(reason string) {
	if call.close() {
		call.client.config.Notice(mcptt.Released{Leg: call.leg(), Reason: mcptt.EndReason(reason)})
	}
}

// close reports whether the call was open.
func (call *Call) close() bool {
	call.mu.Lock()
	wasOpen := !call.closed
	if call.closed = true; wasOpen {
		close(call.done)
	}
	call.stopRepeating()
	if call.keepAlive != nil {
		call.keepAlive.Stop()
	}
	call.mu.Unlock()
	_ = call.voice.Close()
	_ = call.control.Close()
	c := call.client
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.calls, call.dialog.ID())
	return wasOpen
}
