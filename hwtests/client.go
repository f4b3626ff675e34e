package hwtests

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/transcode"
)

// answerLimit is how long the client waits for the server to answer a request.
const answerLimit = 8 * time.Second

// ClientOptions shape [Client].
type ClientOptions struct {
	Session
	// Server is a host and a port.
	Server string
	TCP    bool
	Domain string
	// Service defaults to sip:mcptt-as at the domain.
	Service        string
	User, Password string
	// Group is a name in the domain or a SIP URI. It defaults to the first that the user is affiliated to.
	Group string
	// Codecs are offered in this order. They default to AMR-WB and G.711.
	Codecs []string
	// Priority is the floor priority to ask for. Zero is the user's own.
	Priority uint8
}

// Client signs in as an MCPTT client, prints what it is told, and carries out the session's commands.
func Client(ctx context.Context, options ClientOptions) error {
	o, err := newOperator(options.Session, options.User)
	if err != nil {
		return err
	}
	c := &clientOperator{operator: o, domain: options.Domain}
	if err := c.signIn(ctx, options); err != nil {
		return err
	}
	screen, stop := context.WithCancel(context.Background())
	defer alongside(func() { c.phone.Close(); stop() }, func() { c.showNotices(screen) }, c.recordHearings)()
	if err := c.chooseGroup(ctx, options.Group); err != nil {
		return err
	}
	return o.run(ctx, c.commandList())
}

type clientOperator struct {
	*operator
	phone         *rig.Phone
	domain, group string
	where         *mcptt.Location
	posted        int
}

func (c *clientOperator) signIn(ctx context.Context, options ClientOptions) error {
	server, err := net.ResolveUDPAddr("udp", options.Server)
	if err != nil {
		return fmt.Errorf("the server is to be written like 127.0.0.1:5060: %w", err)
	}
	var formats []transcode.Format
	for _, name := range options.Codecs {
		offered := transcode.Codec(name).Formats()
		if offered == nil {
			return fmt.Errorf("there is no codec %q; use amr-wb, opus, g722, pcmu, pcma, imbe or acelp", name)
		}
		formats = append(formats, offered...)
	}
	config := client.Config{
		Server: netip.AddrPortFrom(server.AddrPort().Addr().Unmap(), server.AddrPort().Port()), TCP: options.TCP, Domain: options.Domain,
		Service: options.Service, Name: options.User, Password: options.Password, Priority: options.Priority,
	}
	if config.Service == "" {
		config.Service = c.uri("mcptt-as")
	}
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	c.phone, err = rig.NewPhone(ctx, config, formats...)
	return err
}

func (c *clientOperator) uri(name string) string {
	if name == "" || strings.HasPrefix(name, "sip:") {
		return name
	}
	return "sip:" + name + "@" + c.domain
}

// chooseGroup adds the group to the affiliations that signing in gave.
func (c *clientOperator) chooseGroup(ctx context.Context, name string) error {
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	affiliated, err := rig.Await[mcptt.Affiliated](ctx, c.phone.AllNotices(), nil)
	if err != nil {
		return err
	}
	c.group = c.uri(name)
	for _, group := range affiliated.Groups {
		if c.group == "" || c.group == group {
			c.group = group
			return nil
		}
	}
	if c.group == "" {
		return nil
	}
	// Asking for it alone first brings the reason, if it is refused.
	if err := c.phone.Affiliate(ctx, c.group); err != nil {
		return fmt.Errorf("affiliating to %s: %w", c.group, err)
	}
	return c.phone.Affiliate(ctx, append(affiliated.Groups, c.group)...)
}

func (c *clientOperator) showNotices(ctx context.Context) {
	for notices := c.phone.AllNotices(); ; {
		notice, err := notices.Next(ctx)
		if err != nil {
			return
		}
		c.report("%s", describeNotice(notice))
	}
}

func (c *clientOperator) recordHearings() {
	for h := range c.phone.Heard() {
		c.record(h.Hearing, fmt.Sprintf("%s on %s, %s", nameOf(h.Talker), place(h.Group), h.Codec))
	}
}

func (c *clientOperator) commandList() []command {
	onGroup := func(run func(context.Context, string) error) func(context.Context, string) error {
		return func(ctx context.Context, argument string) error {
			if c.group == "" {
				return errors.New("no group is chosen; use: group NAME")
			}
			return run(ctx, argument)
		}
	}
	request := func(run func(context.Context, string) error) func(context.Context, string) error {
		return onGroup(func(ctx context.Context, argument string) error {
			ctx, stop := context.WithTimeout(ctx, answerLimit)
			defer stop()
			return run(ctx, argument)
		})
	}
	return []command{
		{"talk", "[FILE.wav]", "take the floor and speak", onGroup(func(ctx context.Context, path string) error { return c.talk(ctx, path, false) })},
		{"emergency", "[FILE.wav]", "start an emergency call, or upgrade the call, and speak", onGroup(func(ctx context.Context, path string) error { return c.talk(ctx, path, true) })},
		{"cancel", "", "cancel the emergency", request(func(ctx context.Context, _ string) error { return c.phone.CancelEmergency(ctx, c.group) })},
		{"alert", "", "raise an emergency alert", request(c.alert)},
		{"cancel-alert", "[USER-ID]", "cancel your alert, or another user's", request(func(ctx context.Context, of string) error { return c.phone.CancelAlert(ctx, c.group, c.uri(of)) })},
		{"join", "", "start or join the call without talking", request(c.join)},
		{"hangup", "", "leave the call", request(c.hangUp)},
		{"locate", "LAT,LON", "report a position", request(c.locate)},
		{"text", "TEXT", "send a text", request(func(ctx context.Context, text string) error { return c.post(ctx, mcptt.Note{Text: text}) })},
		{"status", "NUMBER", "send a status", request(c.status)},
		{"order", "ORDER", "send the chosen user's radio a call-alert, radio-check, inhibit, uninhibit or monitor", request(func(ctx context.Context, order string) error {
			return c.post(ctx, mcptt.Note{Order: mcptt.Order(order)})
		})},
		{"user", "NAME", "choose a user instead of a group, for a private call or a message", func(_ context.Context, name string) error { c.group = client.Private(c.uri(name)); return nil }},
		{"group", "NAME", "choose the group that the commands are for", func(_ context.Context, name string) error { c.group = c.uri(name); return nil }},
		{"affiliate", "[NAME...]", "affiliate to these groups and no others", c.affiliate},
	}
}

func (c *clientOperator) talk(ctx context.Context, path string, emergency bool) error {
	clip, err := speech(path, "check")
	if err != nil {
		return err
	}
	if err := c.phone.Talk(ctx, c.group, clip, emergency); err != nil {
		return err
	}
	c.report("spoke for %.1f s", clip.Length().Seconds())
	return wait(ctx, "100ms") // for the release to arrive before any BYE
}

func (c *clientOperator) alert(ctx context.Context, _ string) error {
	notices := c.phone.Notices()
	if err := c.phone.Alert(ctx, c.group, c.where); err != nil {
		return err
	}
	_, err := rig.Await(ctx, notices, func(n mcptt.Alert) bool { return n.Receipt })
	return err
}

func (c *clientOperator) post(ctx context.Context, note mcptt.Note) error {
	if note == (mcptt.Note{}) {
		return errors.New("there is nothing to send")
	}
	c.posted++
	note.Ref = strconv.Itoa(c.posted)
	if err := c.phone.Post(ctx, strings.TrimPrefix(c.group, mcptt.PrivatePrefix), note); err != nil {
		return err
	}
	c.report("message %s is with the service", note.Ref)
	return nil
}

func (c *clientOperator) status(ctx context.Context, text string) error {
	status, err := parseStatus(text)
	if err != nil {
		return err
	}
	return c.post(ctx, mcptt.Note{Status: &status})
}

func (c *clientOperator) join(ctx context.Context, _ string) (err error) {
	if c.phone.Call(c.group) == nil {
		_, err = c.phone.Join(ctx, c.group, client.CallOptions{})
	}
	return err
}

func (c *clientOperator) hangUp(ctx context.Context, _ string) error {
	call := c.phone.Call(c.group)
	if call == nil {
		return errors.New("not in a call")
	}
	call.HangUp(ctx)
	return nil
}

func (c *clientOperator) locate(ctx context.Context, text string) error {
	latitude, longitude, err := parsePosition(text)
	if err != nil {
		return err
	}
	c.where = &mcptt.Location{Latitude: latitude, Longitude: longitude}
	return c.phone.Locate(ctx, *c.where)
}

func (c *clientOperator) affiliate(ctx context.Context, names string) error {
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	var groups []string
	for name := range strings.FieldsSeq(names) {
		groups = append(groups, c.uri(name))
	}
	return c.phone.Affiliate(ctx, groups...)
}
