package client

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/rtp"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/floormsg"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/udpport"
	"crosspatch/mcptt/rtpmap"
)

// Call is the device's part in one group call.
type Call struct {
	client  *Client
	group   string
	dialog  *sipstack.Dialog
	voice   *net.UDPConn
	control *net.UDPConn
	ssrc    uint32

	mu        sync.Mutex
	origin    *session.Origin
	local     session.Description
	remote    session.Description
	connected bool
	closed    bool
	floor     mcptt.Floor // the last state reported
	asked     floormsg.Type
	repeat    *time.Timer // T100, T101 or T104
}

// CallOptions shape a call that the device starts.
type CallOptions struct {
	Emergency bool
	// Talk asks for the floor with the call.
	Talk bool
}

// Private is what stands for the group, throughout this package, in a private call with a user.
func Private(userID string) string { return mcptt.PrivatePrefix + userID }

// Join starts a group's call, or enters the running one.
func (c *Client) Join(ctx context.Context, group string, options CallOptions) (*Call, error) {
	call, err := c.newCall(group, c.newDialog(c.service, c.service))
	if err != nil {
		return nil, err
	}
	info := &body.Info{}
	headers := append(sipstack.AcceptContact(), c.contact())
	if options.Emergency {
		info.Emergency, headers = new(true), append(headers, sipstack.EmergencyPriority())
	}
	response, err := c.do(ctx, call.dialog, sip.INVITE, call.body(info, options.Talk), headers...)
	if err != nil {
		call.close()
		return nil, err
	}
	if err := call.answered(response, options); err != nil {
		call.HangUp(ctx)
		return nil, err
	}
	return call, nil
}

func (call *Call) answered(response *sip.Response, options CallOptions) error {
	content, err := sipstack.Content(response)
	if err != nil {
		return err
	}
	answer, err := session.Parse(content.SDP)
	if err != nil {
		return err
	}
	if err := call.connect(answer); err != nil {
		return err
	}
	if content.Info != nil && !options.Emergency {
		call.client.reportEmergency(content)
	}
	if answer.Floor.Granted {
		call.report(mcptt.Floor{Kind: mcptt.FloorGranted})
	}
	call.listen()
	if options.Talk && !answer.Floor.ImplicitRequest {
		call.RequestFloor()
	}
	return nil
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
	call.local = session.Description{
		Audio: netip.AddrPortFrom(c.ports.Address, udpport.Port(voice)), Formats: c.config.Formats,
		Floor: &session.Floor{Address: netip.AddrPortFrom(c.ports.Address, udpport.Port(control)), Queueing: true, Priority: c.config.Priority},
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.calls[dialog.ID()] = call
	return call, nil
}

func (call *Call) connect(remote session.Description) error {
	format, ok := call.client.config.Choose(remote.Formats)
	if !ok || remote.Floor == nil {
		return errors.New("the server gave no floor control, or no codec that the client has")
	}
	call.mu.Lock()
	defer call.mu.Unlock()
	call.remote, call.local.Formats, call.connected = remote, []rtpmap.Format{format}, true
	return nil
}

// body is that of an INVITE for the call.
func (call *Call) body(info *body.Info, implicitRequest bool) body.Body {
	content := body.Body{SDP: call.sdp(implicitRequest), Info: info}
	info.SessionType, info.RequestURI, info.ClientID = body.SessionPrearranged, call.group, call.client.clientID
	if callee, private := strings.CutPrefix(call.group, mcptt.PrivatePrefix); private {
		info.SessionType, info.RequestURI, content.Callee = body.SessionPrivate, "", callee
	}
	return content
}

func (call *Call) sdp(implicitRequest bool) []byte {
	call.mu.Lock()
	defer call.mu.Unlock()
	call.local.Floor.ImplicitRequest = implicitRequest
	return call.origin.Marshal(call.local)
}

func (call *Call) listen() {
	call.client.stack.Go(call.readVoice)
	call.client.stack.Go(call.readFloor)
}

func (call *Call) readVoice() {
	var packet rtp.Packet
	call.read(call.voice, call.remote.Audio, func(datagram []byte) {
		if packet.Unmarshal(datagram) == nil && packet.PayloadType == call.Format().PayloadType {
			call.client.config.Voice(call, &packet)
		}
	})
}

func (call *Call) read(socket *net.UDPConn, server netip.AddrPort, take func([]byte)) {
	defer context.AfterFunc(call.client.ctx, func() { _ = socket.Close() })()
	buffer := make([]byte, 2048)
	for {
		n, from, err := socket.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil && from == server {
			take(buffer[:n])
		}
	}
}

// Group is the ID of the call's group.
func (call *Call) Group() string { return call.group }

// Format is the voice format in use.
func (call *Call) Format() rtpmap.Format {
	call.mu.Lock()
	defer call.mu.Unlock()
	return call.local.Formats[0]
}

// SendVoice sends one packet. It fills in the version, payload type and SSRC.
func (call *Call) SendVoice(packet *rtp.Packet) error {
	packet.Version, packet.PayloadType, packet.SSRC = 2, call.Format().PayloadType, call.ssrc
	datagram, err := packet.Marshal()
	if err == nil {
		_, err = call.voice.WriteToUDPAddrPort(datagram, call.remote.Audio)
	}
	return err
}

// HangUp leaves the call.
func (call *Call) HangUp(ctx context.Context) {
	if call.close() && call.dialog.Established() {
		call.dialog.Bye(ctx)
	}
}

func (call *Call) leg() mcptt.Leg { return mcptt.Leg{Group: call.group} }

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
	call.closed = true
	call.stopRepeating()
	call.mu.Unlock()
	_ = call.voice.Close()
	_ = call.control.Close()
	c := call.client
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.calls, call.dialog.ID())
	return wasOpen
}
