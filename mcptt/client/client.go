// Package client is an MCPTT client's signalling: sign-in, affiliation, calls, floor control, emergencies and regroups.
// It carries voice as RTP packets and knows no codec.
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/google/uuid"
	"github.com/pion/rtp"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/udpport"
	"crosspatch/mcptt/rtpmap"
)

var deviceName = regexp.MustCompile(`^[\w.:-]{1,128}$`)

// Config is what a client needs.
type Config struct {
	Server netip.AddrPort
	TCP    bool
	// TLS, if set, carries SIP, and voice and floor control then go by SRTP unless NoSRTP is set. With no ServerName, the
	// server's certificate must name its address.
	TLS    *tls.Config
	NoSRTP bool
	Domain string
	// Service is the server's public service identity, a SIP URI.
	Service  string
	Name     string
	Password string
	// Token, if set, gives an access token to sign in with, in place of the password.
	Token func() (string, error)
	// ReplaceToken, which may be nil, gets Token a new one when the server has refused the last.
	ReplaceToken func(context.Context) error
	// Device names the equipment, the same for each of its users. With none, the server names it by its address.
	Device string
	// Lifetime is that of its registration, which it renews six times as often. Zero is 2 minutes.
	Lifetime time.Duration
	// Location is where the device starts out, or nil.
	Location *mcptt.Location
	// Formats are offered in this order.
	Formats []rtpmap.Format
	// Choose picks a format from the server's, or reports false.
	Choose func([]rtpmap.Format) (rtpmap.Format, bool)
	// Priority is the floor priority to ask for. Zero asks for the user's own.
	Priority uint8

	// Notice takes what the server tells: any notice that the core has for a device, filled as far as the wire carries
	// it. An invitation is answered by itself unless it is Manual. It is called on several goroutines.
	Notice func(mcptt.Notice)
	// Registered, which may be nil, is told when a registration cannot be renewed, and with nil once it has been again.
	Registered func(error)
	// HungUp, which may be nil, is told when the device leaves a call by itself. That brings no notice.
	HungUp func(*Call)
	// Voice takes each packet heard, which is valid only during the call.
	Voice func(*Call, *rtp.Packet)
	// VoiceAt, if it is valid, is a socket of the caller's own, which carries the voice in the clear to and from
	// [Call.VoicePeer]. Voice is then never called.
	VoiceAt netip.AddrPort
}

// Client is one signed-in device.
type Client struct {
	config       Config
	service      sip.Uri
	stack        *sipstack.Stack
	flow         sipstack.Flow
	lost         chan struct{}
	ports        *udpport.Pool
	clientID     string
	registration *sipstack.Dialog
	ctx          context.Context
	cancel       context.CancelFunc

	mu            sync.Mutex
	calls         map[sipstack.DialogID]*Call
	subscriptions map[string]*sipstack.Dialog
	profile       mcptt.Profile
	where         *mcptt.Location
	stopReports   context.CancelFunc
	lapsed        bool
}

// Refused is a failure answer from the server.
type Refused struct {
	Status int
	// Reason is the server's warning, or else its reason phrase.
	Reason string
}

func (r *Refused) Error() string { return fmt.Sprintf("refused with %d: %s", r.Status, r.Reason) }

// SignIn registers, and starts watching the device's affiliations.
func SignIn(ctx context.Context, config Config) (*Client, error) {
	c, err := open(config)
	if err != nil {
		return nil, err
	}
	if err := c.register(ctx); err != nil {
		c.cancel()
		c.stack.Close()
		return nil, fmt.Errorf("signing in to %s as %s: %w", config.Server, config.Name, err)
	}
	c.stack.Go(c.stayRegistered)
	c.stack.Go(c.stayConnected)
	return c, nil
}

func open(config Config) (*Client, error) {
	service, err := sipstack.ParseURI(config.Service)
	if err != nil {
		return nil, err
	}
	if config.Device != "" && !deviceName.MatchString(config.Device) {
		return nil, fmt.Errorf("the device's name %q may have only letters, digits, '.', ':', '_' and '-', up to 128", config.Device)
	}
	local := udpport.Toward(netip.Addr{}, config.Server.Addr())
	if !local.IsValid() {
		return nil, fmt.Errorf("no route to %s", config.Server)
	}
	c := &Client{
		config: config, service: service, ports: &udpport.Pool{Address: local},
		clientID: uuid.New().URN(), calls: map[sipstack.DialogID]*Call{},
		subscriptions: map[string]*sipstack.Dialog{}, where: config.Location, stopReports: func() {},
	}
	if err := c.openStack(local); err != nil {
		return nil, err
	}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.registration = c.newDialog(c.identity(), sip.Uri{Host: config.Domain})
	c.stack.Serve(handler{c})
	return c, nil
}

// Close hangs up and signs out, waiting for the server no longer than ctx.
func (c *Client) Close(ctx context.Context) {
	c.cancel()
	for _, call := range c.allCalls() {
		call.HangUp(ctx)
	}
	// If this is lost, the registration runs out by itself.
	_, _ = c.do(ctx, c.registration, sip.REGISTER, body.Body{}, c.contact(), sipstack.ExpiresHeader(0))
	c.stack.Close()
	for _, call := range c.allCalls() {
		call.close()
	}
}

// Affiliate sets the whole list of groups that the device is affiliated to.
func (c *Client) Affiliate(ctx context.Context, groups ...string) error {
	presence := &body.Presence{User: "sip:" + c.config.Name + "@" + c.config.Domain, ClientID: c.clientID, Groups: groups, RequestID: sipstack.Token()}
	_, err := c.request(ctx, c.newDialog(c.service, c.service), sip.PUBLISH, body.Body{Presence: presence},
		sip.NewHeader("Event", "presence"), sip.NewHeader("Expires", "4294967295"))
	return err
}

// Call is the device's call on a group, or nil. One that is ringing does not count.
func (c *Client) Call(group string) *Call {
	for _, call := range c.Calls() {
		if call.Group() == group && !call.Ringing() {
			return call
		}
	}
	return nil
}

// Calls are those that the device is in or that are ringing, in the order of their groups.
func (c *Client) Calls() []*Call {
	calls := slices.DeleteFunc(c.allCalls(), func(call *Call) bool { return !call.up() || call.replaced.Load() })
	slices.SortFunc(calls, func(a, b *Call) int { return strings.Compare(a.Group(), b.Group()) })
	return calls
}

// Profile is the last that the server sent.
func (c *Client) Profile() mcptt.Profile {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.profile
}

func (c *Client) allCalls() []*Call {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Collect(maps.Values(c.calls))
}

func (c *Client) identity() sip.Uri { return sip.Uri{User: c.config.Name, Host: c.config.Domain} }

func (c *Client) contact() sip.Header {
	params := []string{sipstack.ExtensionTag}
	if c.config.Device != "" {
		params = append(params, fmt.Sprintf(`+sip.instance="<%s%s>"`, sipstack.DevicePrefix, c.config.Device))
	}
	return sipstack.Contact(c.config.Name, c.stack.Address(), c.flow.Transport, params...)
}

func (c *Client) newDialog(to, target sip.Uri) *sipstack.Dialog {
	return c.stack.NewDialog(sipstack.Ends{From: c.identity(), To: to, Target: target, Flow: c.flow, Local: c.stack.Address().Addr()})
}

// request is [Client.do], and signs in again if the server has forgotten the device, as after a restart.
func (c *Client) request(ctx context.Context, dialog *sipstack.Dialog, method sip.RequestMethod, content body.Body, headers ...sip.Header) (*sip.Response, error) {
	response, err := c.do(ctx, dialog, method, content, headers...)
	forgotten := refusedWith(err, "101 "+string(mcptt.ErrNotSignedIn)) || c.needsNewToken(err) || (err == nil && warns(response, "101"))
	if !forgotten {
		return response, err
	}
	if refusal := c.renew(ctx); refusal == nil {
		return c.do(ctx, dialog, method, content, headers...)
	} else if err != nil {
		err = refusal
	}
	return response, err
}

// do sends a request, answers a challenge, and turns a failure response into an error.
func (c *Client) do(ctx context.Context, dialog *sipstack.Dialog, method sip.RequestMethod, content body.Body, headers ...sip.Header) (*sip.Response, error) {
	if method != sip.REGISTER {
		headers = append(headers, sip.NewHeader("P-Preferred-Service", sipstack.Service))
	}
	response, err := dialog.Do(ctx, dialog.NewRequest(method, content, headers...))
	if err == nil && response.StatusCode == 401 {
		request := dialog.NewRequest(method, content, headers...)
		if err = c.authorise(request, response); err == nil {
			response, err = dialog.Do(ctx, request)
		}
	}
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return nil, fmt.Errorf("no answer from the server: %w", err)
	case err != nil:
		return nil, err
	case !response.IsSuccess():
		return nil, &Refused{Status: response.StatusCode, Reason: cmp.Or(sipstack.Quoted(sipstack.Header(response, "Warning")), response.Reason)}
	}
	return response, nil
}
