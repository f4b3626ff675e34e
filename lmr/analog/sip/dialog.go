package sip

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"
)

const (
	allowed = "INVITE, ACK, CANCEL, BYE, OPTIONS"
	typeSDP = "application/sdp"
)

// dialog is what the requests of one call share.
type dialog struct {
	id                    string
	local, remote, target sipgo.Uri
	localTag, remoteTag   string
	routes                []string
	sequence, theirs      uint32
	// flow is where requests go. A Contact may be a private address, so it is only named.
	flow netip.AddrPort
	// challenges are answered in every request, so that a last BYE needs no second try. The key is the answer's header.
	challenges map[string]*challenge
}

type challenge struct {
	*digest.Challenge
	uses int
}

// token is text that this link has not used before, in this run or another.
func (m *machine) token() string {
	m.tokens++
	return fmt.Sprintf("%x.%x", m.seed, m.tokens)
}

// localIP is our address as a peer can reach it.
func (m *machine) localIP(peer netip.AddrPort) netip.Addr {
	if ip := m.listen.Addr(); !ip.IsUnspecified() {
		return ip
	}
	return m.localFor(peer)
}

func (m *machine) uriOf(user string, address netip.AddrPort) sipgo.Uri {
	uri := sipgo.Uri{Scheme: "sip", User: strings.ReplaceAll(user, "#", "%23"), Host: address.Addr().String(), Port: int(address.Port())}
	if m.Transport == transportTCP {
		uri.UriParams.Add("transport", transportTCP)
	}
	return uri
}

func (m *machine) contact(peer netip.AddrPort) *sipgo.ContactHeader {
	return &sipgo.ContactHeader{Address: m.uriOf(m.User, netip.AddrPortFrom(m.localIP(peer), m.listen.Port()))}
}

func portOr5060(port int) uint16 {
	if port <= 0 || port >= 1<<16 {
		return 5060
	}
	return uint16(port)
}

func tagged(tag string) (params sipgo.HeaderParams) {
	if tag != "" {
		params.Add("tag", tag)
	}
	return params
}

func tagOf(params sipgo.HeaderParams) string { return params.GetOr("tag", "") }

func valuesOf(message sipgo.Message, name string) (values []string) {
	for _, header := range message.GetHeaders(name) {
		values = append(values, header.Value())
	}
	return values
}

// establish takes the far end's tag and the route from a success response.
func (d *dialog) establish(response *sipgo.Response) {
	d.remoteTag, d.routes = tagOf(response.To().Params), valuesOf(response, "Record-Route")
	slices.Reverse(d.routes)
	d.retarget(response.Contact())
}

func (d *dialog) retarget(contact *sipgo.ContactHeader) {
	if contact != nil {
		d.target = contact.Address
	}
}

func (d *dialog) is(id, localTag, remoteTag string) bool {
	return d.id == id && d.localTag == localTag && d.remoteTag == remoteTag
}

// newRequest builds a request with a given number, which for an ACK is that of its INVITE.
func (m *machine) newRequest(d *dialog, method sipgo.RequestMethod, sequence uint32, offer []byte) *sipgo.Request {
	request := sipgo.NewRequest(method, d.target)
	request.AppendHeader(&sipgo.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: strings.ToUpper(m.Transport), Host: m.localIP(d.flow).String(), Port: int(m.listen.Port()),
		Params: sipgo.HeaderParams{{K: "branch", V: sipgo.RFC3261BranchMagicCookie + m.token()}, {K: "rport"}},
	})
	for _, route := range d.routes {
		request.AppendHeader(sipgo.NewHeader("Route", route))
	}
	request.AppendHeader(new(sipgo.MaxForwardsHeader(70)))
	request.AppendHeader(&sipgo.FromHeader{Address: d.local, Params: tagged(d.localTag)})
	request.AppendHeader(&sipgo.ToHeader{Address: d.remote, Params: tagged(d.remoteTag)})
	request.AppendHeader(new(sipgo.CallIDHeader(d.id)))
	request.AppendHeader(&sipgo.CSeqHeader{SeqNo: sequence, MethodName: method})
	if method != sipgo.ACK {
		m.authorize(d, request)
	}
	m.fill(request, d.flow, offer)
	return request
}

// fill gives a message its body, and with a session description all that goes with one.
func (m *machine) fill(message sipgo.Message, peer netip.AddrPort, description []byte) {
	if description != nil {
		message.AppendHeader(m.contact(peer))
		message.AppendHeader(sipgo.NewHeader("Allow", allowed))
		message.AppendHeader(sipgo.NewHeader("Content-Type", typeSDP))
	}
	message.SetBody(description)
}

func (m *machine) authorize(d *dialog, request *sipgo.Request) {
	for header, c := range d.challenges {
		c.uses++
		options := digest.Options{Method: string(request.Method), URI: request.Recipient.String(), Count: c.uses, Username: m.User, Password: m.Password}
		// Credentials that cannot be made are left out, and the far end refuses the request.
		if credentials, err := digest.Digest(c.Challenge, options); err == nil {
			request.AppendHeader(sipgo.NewHeader(header, credentials.String()))
		}
	}
}

// challengeIn finds a challenge that can be answered, and names the header for the answer.
func challengeIn(response *sipgo.Response) (header string, found *digest.Challenge) {
	var asking string
	switch response.StatusCode {
	case sipgo.StatusUnauthorized:
		asking, header = "WWW-Authenticate", "Authorization"
	case sipgo.StatusProxyAuthRequired:
		asking, header = "Proxy-Authenticate", "Proxy-Authorization"
	default:
		return "", nil
	}
	for _, value := range valuesOf(response, asking) {
		if c, err := digest.ParseChallenge(value); err == nil && digest.CanDigest(c) {
			return header, c
		}
	}
	return "", nil
}
