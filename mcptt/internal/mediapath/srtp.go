package mediapath

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"crosspatch/mcptt/internal/session"
)

const (
	// SendWindow is how far behind the newest a packet can be and still be encrypted.
	SendWindow   = 64
	replayWindow = 128
	// mostSources bounds the state that one key's holder can make us keep.
	mostSources = 1024
)

var profiles = map[session.Suite]srtp.ProtectionProfile{
	session.GCM: srtp.ProtectionProfileAeadAes128Gcm, session.Counter: srtp.ProtectionProfileAes128CmHmacSha1_80,
}

// cipher has the buffers that keep the packet path from allocating.
type cipher struct {
	context *srtp.Context
	secret  string
	buffer  []byte
	voice   rtp.Header
	control rtcp.Header
}

func newCipher(key session.Key, options ...srtp.ContextOption) (cipher, error) {
	secret := []byte(key.Secret)
	context, err := srtp.CreateContext(secret[:session.KeyLength], secret[session.KeyLength:], profiles[key.Suite], options...)
	return cipher{context: context, secret: key.Secret}, err
}

// keep holds on to a buffer that has had to grow.
func (c *cipher) keep(result []byte, err error) ([]byte, error) {
	if err == nil {
		c.buffer = result[:0]
	}
	return result, err
}

type opener struct {
	cipher
	sources []uint32
}

func newOpener(key session.Key) (*opener, error) {
	options := []srtp.ContextOption{srtp.SRTPReplayProtection(replayWindow), srtp.SRTCPReplayProtection(replayWindow)}
	if key.Index != "" {
		options = append(options, srtp.MasterKeyIndicator([]byte(key.Index)))
	}
	c, err := newCipher(key, options...)
	return &opener{cipher: c}, err
}

func (o *opener) uses(key session.Key) bool { return o != nil && o.secret == key.Secret }

func (o *opener) open(datagram []byte) (packet []byte, dropped string) {
	ssrc, ok := ssrcOf(datagram)
	seen := slices.Contains(o.sources, ssrc)
	if !ok || (!seen && len(o.sources) == mostSources) {
		return nil, "malformed"
	}
	var err error
	if isRTCP(datagram) {
		packet, err = o.keep(o.context.DecryptRTCP(o.buffer, datagram, &o.control))
	} else {
		packet, err = o.keep(o.context.DecryptRTP(o.buffer, datagram, &o.voice))
	}
	if err != nil {
		return nil, "unauthentic" // or replayed, which pion does not tell apart
	}
	if !seen {
		o.sources = append(o.sources, ssrc)
	}
	return packet, ""
}

// sealer protects one RTP stream, and any RTCP.
type sealer struct {
	cipher
	newest uint16
	sent   uint64 // bit n is for the number n before the newest
}

func newSealer(key session.Key) *sealer {
	c, err := newCipher(key)
	if err != nil {
		panic(err) // our own keys have the right length
	}
	return &sealer{cipher: c}
}

// seal returns nothing for a sequence number that may have been sent before: two packets under one number would give
// the key stream away, and a relayed talker chooses the numbers.
func (s *sealer) seal(packet []byte) ([]byte, error) {
	if _, ok := ssrcOf(packet); !ok {
		return nil, errors.New("neither RTP nor RTCP")
	}
	if isRTCP(packet) {
		return s.keep(s.context.EncryptRTCP(s.buffer, packet, &s.control))
	}
	sequence := binary.BigEndian.Uint16(packet[2:])
	switch ahead := int(int16(sequence - s.newest)); {
	case s.sent == 0:
		s.newest, s.sent = sequence, ^uint64(0) // an earlier one could fall before the first rollover
	case ahead > 0:
		s.newest, s.sent = sequence, s.sent<<ahead|1
	case -ahead >= SendWindow || s.sent&(1<<-ahead) != 0:
		return nil, nil
	default:
		s.sent |= 1 << -ahead
	}
	return s.keep(s.context.EncryptRTP(s.buffer, packet, &s.voice))
}
