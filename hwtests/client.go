package hwtests

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"crosspatch/hwtests/internal/bootstrap"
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
	// Start, if set, is the address from which the server, the domain and the service are learnt. The sign-in is then by OpenID Connect, or by Token.
	Start, Token string
	// Server is a host and a port.
	Server string
	TCP    bool
	// TLS and NoSRTP are as in [client.Config].
	TLS    *tls.Config
	NoSRTP bool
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
	// Device names the equipment, and Location is where it starts out, as LAT,LON. Either may be empty.
	Device, Location string
	// Surroundings is a WAV file: what the device picks up in ambient listening. It defaults to a built-in sentence.
	Surroundings string
	// Admin, which may be nil, runs an administrative command as the user.
	Admin func(ctx context.Context, args []string, out io.Writer) error
}

// Client signs in as an MCPTT client, prints what it is told, and carries out the session's commands.
func Client(ctx context.Context, options ClientOptions) error {
	o, err := newOperator(options.Session, options.User)
	if err != nil {
		return err
	}
	surroundings, err := speech(options.Surroundings, "traffic")
	if err != nil {
		return err
	}
	c := &clientOperator{operator: o, screen: newScreen(o), domain: options.Domain, admin: options.Admin}
	if err := c.signIn(ctx, options); err != nil || c.phone == nil {
		return err
	}
	alive, stop := context.WithCancel(context.Background())
	defer alongside(func() { c.phone.Close(); stop() },
		func() { c.showNotices(alive) }, c.recordHearings, func() { c.phone.BeOverheard(alive, surroundings) })()
	if err := c.chooseGroup(ctx, options.Group); err != nil {
		return err
	}
	o.finish = c.settle
	return o.run(ctx, c.commandList())
}

type clientOperator struct {
	*operator
	phone         *rig.Phone
	screen        *screen
	admin         func(ctx context.Context, args []string, out io.Writer) error
	domain, group string
	pending       *pendingCall
	posted        int
}

// signIn leaves the phone nil if it could only raise the alert that the session begins with.
func (c *clientOperator) signIn(ctx context.Context, options ClientOptions) error {
	handset, unconfigured := c.start(ctx, &options)
	if handset == nil && unconfigured != nil {
		return unconfigured
	}
	config, err := c.configure(options)
	if err != nil {
		return cmp.Or(unconfigured, err)
	}
	if unconfigured != nil {
		return c.alertUnverified(ctx, config, options.Commands, unconfigured)
	}
	if handset != nil {
		config.Token, config.ReplaceToken = handset.Token, handset.SignInAgain
	}
	var formats []transcode.Format
	for _, name := range options.Codecs {
		offered := transcode.Codec(name).Formats()
		if offered == nil {
			return fmt.Errorf("there is no codec %q; use amr-wb, opus, g722, pcmu, pcma, imbe or acelp", name)
		}
		formats = append(formats, offered...)
	}
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	c.phone, err = rig.NewPhone(ctx, config, formats...)
	if _, refused := errors.AsType[*client.Refused](err); !refused {
		return err
	}
	return c.alertUnverified(ctx, config, options.Commands, err)
}

// alertUnverified returns why the sign-in failed, unless an alert was all that was asked for and it got through.
func (c *clientOperator) alertUnverified(ctx context.Context, config client.Config, commands []string, why error) error {
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	if !slices.Contains(commands, "alert") || client.OpenAlert(ctx, config) != nil {
		return why
	}
	c.report("could not sign in; the service has received the alert as unverified")
	if len(commands) > 1 {
		return why
	}
	return nil
}

// start fills the options in from the documents at their start address, if they have one.
func (c *clientOperator) start(ctx context.Context, options *ClientOptions) (*bootstrap.Handset, error) {
	if options.Start == "" {
		return nil, nil
	}
	handset, err := bootstrap.Run(ctx, bootstrap.Options{Start: options.Start, Name: options.User, Password: options.Password, Token: options.Token, TLS: options.TLS})
	if handset == nil {
		return nil, err
	}
	if err == nil {
		c.report("configured as %s (%s), with the groups: %s", handset.Alias, handset.ID, strings.Join(handset.Groups, ", "))
	}
	options.Server, options.Domain, options.Service, c.domain = handset.Registrar, handset.Domain, handset.Service, handset.Domain
	options.User, _, _ = strings.Cut(options.User, "@")
	if !handset.Secure {
		options.TLS = nil
	}
	return handset, err
}

func (c *clientOperator) configure(options ClientOptions) (config client.Config, err error) {
	server, err := net.ResolveUDPAddr("udp", options.Server)
	if err != nil {
		return config, fmt.Errorf("the server is to be written like 127.0.0.1:5060: %w", err)
	}
	config = client.Config{
		Server: netip.AddrPortFrom(server.AddrPort().Addr().Unmap(), server.AddrPort().Port()), TCP: options.TCP, Domain: options.Domain,
		Service: cmp.Or(options.Service, c.uri("mcptt-as")), Name: options.User, Password: options.Password, Priority: options.Priority,
		Device: options.Device, TLS: options.TLS, NoSRTP: options.NoSRTP, Registered: c.screen.takeRegistration,
	}
	if config.TLS != nil && config.TLS.ServerName == "" {
		config.TLS = config.TLS.Clone()
		config.TLS.ServerName, _, _ = net.SplitHostPort(options.Server) // it has been resolved, and so has both
	}
	if options.Location != "" {
		where, err := parseLocation(options.Location)
		config.Location = &where
		return config, err
	}
	return config, nil
}

func (c *clientOperator) uri(name string) string {
	if name == "" || strings.HasPrefix(name, "sip:") {
		return name
	}
	return "sip:" + name + "@" + c.domain
}

func (c *clientOperator) uris(names []string) (ids []string) {
	for _, name := range names {
		ids = append(ids, c.uri(name))
	}
	return ids
}

// chooseGroup adds the group to the affiliations that signing in gave.
func (c *clientOperator) chooseGroup(ctx context.Context, name string) error {
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	if err := c.phone.ReportPosition(ctx); err != nil {
		return fmt.Errorf("reporting the position: %w", err)
	}
	affiliated, err := rig.Await[mcptt.Affiliated](ctx, c.phone.AllNotices(), nil)
	if err != nil {
		return err
	}
	if err := c.screen.await(ctx, "affiliated to:"); err != nil {
		return err
	}
	if c.group = c.uri(name); c.group != "" {
		return c.addAffiliation(ctx, affiliated.Groups, c.group)
	}
	if len(affiliated.Groups) > 0 {
		c.group = affiliated.Groups[0]
	}
	return nil
}

func (c *clientOperator) addAffiliation(ctx context.Context, present []string, group string) error {
	if slices.Contains(present, group) {
		return nil
	}
	// A list is refused only if none of it is allowed, so asking for a group that is not the user's alone brings the reason.
	if !slices.ContainsFunc(c.phone.Profile().Groups, func(g mcptt.GroupName) bool { return g.ID == group }) {
		if err := c.phone.Affiliate(ctx, group); err != nil {
			return fmt.Errorf("affiliating to %s: %w", group, err)
		}
	}
	return c.phone.Affiliate(ctx, append(slices.Clone(present), group)...)
}

func (c *clientOperator) showNotices(ctx context.Context) {
	for notices := c.phone.AllNotices(); ; {
		notice, err := notices.Next(ctx)
		if err != nil {
			return
		}
		c.screen.take(notice)
	}
}

func (c *clientOperator) recordHearings() {
	for h := range c.phone.Heard() {
		c.record(h.Hearing, fmt.Sprintf("%s on %s, %s", nameOf(h.Talker), c.screen.place(h.Group), h.Codec))
	}
}
