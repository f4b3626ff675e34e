package rig

import (
	"context"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"go.uber.org/zap"

	"crosspatch/gateway"
	"crosspatch/lmr"
	"crosspatch/mcptt/client"
	"crosspatch/transcode"
)

// Domain is that of every bench.
const Domain = "example.org"

// Bench is a gateway on free loopback ports, with the phones and radios round it. Describe the site, then Start.
type Bench struct {
	Gateway *gateway.Gateway
	// Password is every user's.
	Password string
	// DataDir, if set before Start, gives the gateway a store and a recorder on disk.
	DataDir string
	// SIP is where phones sign in. Start sets it.
	SIP netip.AddrPort

	groups, users, radios, links []string
	sections                     []string
	farEnds                      []Radio
	phones                       []*Phone
	farLinks                     []string // the names of the links that they face
	http                         string   // where the gateway serves its metrics
	devices                      string   // the folder of the simulators' pseudo-terminals
}

// NewBench returns an empty site.
func NewBench() *Bench { return &Bench{Password: strings.ToLower(rand.Text()[:10])} }

// GroupID is the ID of a group on a bench.
func GroupID(name string) string { return "sip:" + name + "@" + Domain }

// AddGroup adds a group. Here and below, keys are lines of the site file such as "alias: Fire 1".
func (b *Bench) AddGroup(name string, keys ...string) {
	b.groups = append(b.groups, item("name: "+name, keys))
}

// AddUser adds a user.
func (b *Bench) AddUser(name string, keys ...string) {
	b.users = append(b.users, item("name: "+name+", password: "+b.Password, keys))
}

// AddRadios names radios.
func (b *Bench) AddRadios(system lmr.System, keys ...string) {
	b.radios = append(b.radios, item("system: "+string(system), keys))
}

// AddSection adds any other part of the site file, such as "zones: [...]".
func (b *Bench) AddSection(text string) { b.sections = append(b.sections, text+"\n") }

func item(first string, keys []string) string {
	return "  - {" + strings.Join(append([]string{first}, keys...), ", ") + "}\n"
}

// AddLink adds a link on groups already added, and opens one of [FarEnds] to face it.
func (b *Bench) AddLink(name, farEnd string, keys ...string) (Radio, error) {
	return b.AddLinkWith(name, farEnd, func(lmr.Settings) {}, keys...)
}

// AddLinkWith lets the far end's settings be kept, or changed before it opens.
func (b *Bench) AddLinkWith(name, farEnd string, change func(lmr.Settings), keys ...string) (Radio, error) {
	far, err := FindFarEnd(farEnd)
	if err != nil {
		return Radio{}, err
	}
	if b.devices == "" {
		if b.devices, err = os.MkdirTemp("", "crosspatch-devices"); err != nil {
			return Radio{}, err
		}
	}
	far.Ours, far.Theirs = FreeAddress().String(), FreeAddress().String()
	b.AddBareLink(name, append([]string{far.Wiring(filepath.Join(b.devices, name))}, keys...)...)
	site, err := b.Parse()
	if err != nil {
		return Radio{}, err
	}
	link := site.Links()[len(b.links)-1]
	settings, err := Facing(link.Settings, link.Talkgroups)
	if err != nil {
		return Radio{}, err
	}
	change(settings)
	radio, err := NewRadio(settings)
	if err == nil {
		b.farEnds, b.farLinks = append(b.farEnds, radio), append(b.farLinks, name)
	}
	return radio, err
}

// AddBareLink adds a link with no simulator.
func (b *Bench) AddBareLink(name string, keys ...string) {
	b.links = append(b.links, item("name: "+name, keys))
}

// Parse reads the site as it stands, with listeners on any free ports.
func (b *Bench) Parse() (*gateway.Site, error) {
	return gateway.ParseSite("bench.yaml", []byte(b.text("127.0.0.1:0", "127.0.0.1:0")))
}

// Site is the site file for a gateway that the caller starts. AwaitLinks will look for it at that HTTP address.
func (b *Bench) Site(sip, http string) string {
	b.http = http
	return b.text(sip, http)
}

func (b *Bench) text(sip, http string) string {
	return fmt.Sprintf("domain: %s\nsip: {listen: %q}\nhttp: {listen: %q}\ngroups:\n%susers:\n%sradios:\n%slinks:\n%s%s", Domain, sip, http,
		strings.Join(b.groups, ""), strings.Join(b.users, ""), strings.Join(b.radios, ""), strings.Join(b.links, ""), strings.Join(b.sections, ""))
}

// Start starts the gateway in this process, and waits for its links. log may be nil.
func (b *Bench) Start(ctx context.Context, log *zap.Logger) error {
	site, err := b.Parse()
	if err != nil {
		return err
	}
	if b.Gateway, err = gateway.Start(site, gateway.Options{DataDir: b.DataDir, Log: log}); err != nil {
		return err
	}
	b.SIP = b.Gateway.SIPAddress()
	return b.AwaitLinks(ctx)
}

// Account is how a user signs in.
func (b *Bench) Account(name string) client.Config {
	return client.Config{Server: b.SIP, Domain: Domain, Service: "sip:mcptt-as@" + Domain, Name: name, Password: b.Password}
}

// SignIn starts a phone, which Close will close.
func (b *Bench) SignIn(ctx context.Context, account client.Config, formats ...transcode.Format) (*Phone, error) {
	phone, err := NewPhone(ctx, account, formats...)
	if err == nil {
		b.phones = append(b.phones, phone)
	}
	return phone, err
}

// Close stops everything.
func (b *Bench) Close() {
	for _, phone := range slices.Backward(b.phones) {
		phone.Close()
	}
	if b.Gateway != nil {
		b.Gateway.Close()
	}
	for _, radio := range b.farEnds {
		_ = radio.Close() // it has nothing to save
	}
	if b.devices != "" {
		_ = os.RemoveAll(b.devices)
	}
}

// Free ports are looked for below the range that the system hands out by itself, so that one stays free until it is used.
const firstFreePort, freePorts = 10000, 9000

var (
	firstTried = mathrand.Uint32N(freePorts)
	portsTried atomic.Uint32
)

// FreeAddress finds a loopback address that is free on UDP and TCP.
func FreeAddress() netip.AddrPort {
	for range freePorts {
		address := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), uint16(firstFreePort+(firstTried+portsTried.Add(1))%freePorts))
		udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
		if err != nil {
			continue
		}
		tcp, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
		_ = udp.Close()
		if err == nil {
			_ = tcp.Close()
			return address
		}
	}
	return netip.AddrPort{} // whoever uses it will say that it is no address
}
