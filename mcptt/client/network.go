package client

import (
	"context"
	"crypto/tls"
	"errors"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/internal/pause"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/mediapath"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
)

const (
	// reconnectWait is the longest pause before the first tries at a lost connection. It spreads a crowd's return.
	reconnectWait = time.Second
	// longestTakeover is how long a cluster may be without a gateway. The pause grows only after that.
	longestTakeover = 15 * time.Second
)

func (c *Client) openStack(local netip.Addr) (err error) {
	c.flow, c.lost = sipstack.Flow{Transport: sipstack.UDP, Remote: c.config.Server}, make(chan struct{}, 1)
	if c.config.TLS != nil {
		c.flow.Transport = sipstack.TLS
	} else if c.config.TCP {
		c.flow.Transport = sipstack.TCP
	}
	c.stack, err = sipstack.Open(sipstack.Options{
		Address: netip.AddrPortFrom(local, 0), ClientTLS: func(netip.AddrPort) *tls.Config { return c.config.TLS },
		Lost: func(sipstack.Flow) {
			select {
			case c.lost <- struct{}{}:
			default:
			}
		},
	})
	return err
}

// stayConnected signs in again as soon as the connection ends, since the server may have no other way to the device.
func (c *Client) stayConnected() {
	for {
		select {
		case <-c.lost:
		case <-c.ctx.Done():
			return
		}
		// Beyond this the ordinary refresh comes sooner.
		for wait, lost := reconnectWait, time.Now(); wait < c.lifetime()/6 && pause.For(c.ctx, rand.N(wait)); {
			err := c.renew(c.ctx)
			if err == nil {
				break
			}
			if _, refused := errors.AsType[*Refused](err); refused || time.Since(lost) > longestTakeover {
				wait *= 2
			}
		}
	}
}

// fromServer holds a TLS client to its connection: anything else could be forged.
func (c *Client) fromServer(flow sipstack.Flow) bool {
	return flow.Remote.Addr() == c.flow.Remote.Addr() && (c.flow.Transport != sipstack.TLS || flow.Transport == sipstack.TLS)
}

func (c *Client) usesSRTP() bool { return c.config.TLS != nil && !c.config.NoSRTP }

func (c *Client) parse(sdp []byte) (session.Description, error) {
	if c.usesSRTP() {
		return session.ParseKeyed(sdp)
	}
	return session.Parse(sdp)
}

// announce opens any NAT to the call's packets, and keeps it open. The first few come sooner, in case one is lost.
func (call *Call) announce(wait time.Duration) {
	call.mu.Lock()
	defer call.mu.Unlock()
	if !call.closed {
		if !call.client.config.VoiceAt.IsValid() {
			call.paths.Voice.Announce(call.ssrc)
		}
		call.paths.Floor.Announce(call.ssrc)
		call.keepAlive = time.AfterFunc(wait, func() { call.announce(min(4*wait, mediapath.KeepEvery)) })
	}
}

// Encrypted reports whether the call's voice and floor control go by SRTP and SRTCP.
func (call *Call) Encrypted() bool {
	return call.paths.Voice.Encrypted() && call.paths.Floor.Encrypted()
}

// Rekey changes an encrypted call's keys in both directions, with no break in its voice.
func (call *Call) Rekey(ctx context.Context) error {
	if !call.Encrypted() {
		return errors.New("the call is not encrypted")
	}
	call.paths.Offer()
	return call.reinvite(ctx, &body.Info{})
}

// sendReinvite gives way to a re-INVITE of the server's that it crosses, and tries again (RFC 3261 section 14.1).
func (call *Call) sendReinvite(ctx context.Context, info *body.Info, headers []sip.Header) (*sip.Response, error) {
	for tries := 1; ; tries++ {
		response, err := call.client.do(ctx, call.dialog, sip.INVITE, call.body(info, false), append(headers, call.client.contact())...)
		if refused, ok := errors.AsType[*Refused](err); !ok || refused.Status != 491 || tries == 3 || !pause.For(ctx, call.dialog.GlareWait()) {
			return response, err
		}
	}
}

// reconnect takes a later description of the server's. One that cannot be used leaves the call as it was.
func (call *Call) reconnect(sdp []byte, offered bool) error {
	if sdp == nil {
		return nil
	}
	remote, err := call.client.parse(sdp)
	if err != nil {
		return err
	}
	return call.connect(remote, offered)
}

// numbering turns the sequence numbers that a call is given into those that it sends.
type numbering struct {
	begun          bool
	newest, offset uint16
}

// renumber carries on from the newest when the numbers start again, since SRTP cannot go back.
func (call *Call) renumber(sequence uint16) uint16 {
	call.mu.Lock()
	defer call.mu.Unlock()
	n := &call.numbering
	ahead := int16(sequence + n.offset - n.newest)
	if n.begun && ahead <= -mediapath.SendWindow && call.paths.Voice.Encrypted() {
		n.offset, ahead = n.newest+1-sequence, 1
	}
	if !n.begun || ahead > 0 {
		n.begun, n.newest = true, sequence+n.offset
	}
	return sequence + n.offset
}
