package hwtests

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"
)

// lateBy is how long a datagram that is reordered or repeated is held: three packets of voice.
const lateBy = 60 * time.Millisecond

// badNetwork stands between phones and a gateway, and loses, repeats and reorders their SIP, floor control and voice.
// Each socket on either side has a stand-in here, and the SDP that passes is made to name the stand-ins.
type badNetwork struct {
	t    *testing.T
	seed uint64

	mu       sync.Mutex
	closed   bool
	standIns map[uint16]*net.UDPConn
	fates    map[string][]string // those still to be dealt, for each kind of datagram
	dealers  map[string]*rand.Rand
	lost     map[string]bool
	befell   map[string]int
}

// decks are dealt in a seeded order, so every fate comes round within so many datagrams of a kind.
var decks = map[string][]string{
	"SIP":   {"lost", "repeated", "reordered", "", "", ""},
	"floor": {"lost", "repeated", "reordered", ""},
	"voice": append([]string{"lost", "repeated", "repeated", "reordered", "reordered"}, make([]string, 35)...),
}

func newBadNetwork(t *testing.T, seed uint64) *badNetwork {
	n := &badNetwork{
		t: t, seed: seed, standIns: map[uint16]*net.UDPConn{}, fates: map[string][]string{}, dealers: map[string]*rand.Rand{},
		lost: map[string]bool{}, befell: map[string]int{},
	}
	t.Cleanup(func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.closed = true
		for _, conn := range n.standIns {
			_ = conn.Close()
		}
	})
	return n
}

func onLoopback(port uint16) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port)
}

// wayTo is the address at which a socket is reached through the network.
func (n *badNetwork) wayTo(address netip.AddrPort) netip.AddrPort {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.standIn(address.Port()).LocalAddr().(*net.UDPAddr).AddrPort()
}

func (n *badNetwork) standIn(port uint16) *net.UDPConn {
	if n.standIns[port] == nil {
		conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(onLoopback(0)))
		if err != nil {
			panic(err)
		}
		n.standIns[port] = conn
		go func() {
			for buffer := make([]byte, 65535); ; {
				length, from, err := conn.ReadFromUDPAddrPort(buffer)
				if err != nil {
					return
				}
				n.carry(from.Port(), port, slices.Clone(buffer[:length]))
			}
		}()
	}
	return n.standIns[port]
}

var mediaPort = regexp.MustCompile(`(?m)^m=(audio|application) [1-9]\d*`)

func (n *badNetwork) carry(from, to uint16, data []byte) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.closed || len(data) < 2 {
		return
	}
	kind := "voice"
	if data[0]>>6 != 2 {
		// The system's ports all have five digits, so the message keeps its length.
		kind, data = "SIP", mediaPort.ReplaceAllFunc(data, func(line []byte) []byte {
			media, digits, _ := bytes.Cut(line, []byte(" "))
			port, _ := strconv.Atoi(string(digits))
			return fmt.Appendf(nil, "%s %d", media, n.standIn(uint16(port)).LocalAddr().(*net.UDPAddr).Port)
		})
	} else if data[1] >= 200 && data[1] <= 204 {
		kind = "floor"
	}
	out := n.standIn(from)
	send := func() { _, _ = out.WriteToUDPAddrPort(data, onLoopback(to)) }
	switch n.deal(kind, fmt.Sprint(to, " ", string(data))) {
	case "lost":
	case "repeated":
		send()
		time.AfterFunc(lateBy, send)
	case "reordered":
		time.AfterFunc(lateBy, send)
	default:
		send()
	}
}

// deal never loses a datagram twice, so that what is sent again is sure to arrive.
func (n *badNetwork) deal(kind, datagram string) (fate string) {
	if len(n.fates[kind]) == 0 {
		if n.dealers[kind] == nil {
			n.dealers[kind] = rand.New(rand.NewPCG(n.seed, uint64(kind[0])))
		}
		deck := slices.Clone(decks[kind])
		n.dealers[kind].Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
		n.fates[kind] = deck
	}
	if fate, n.fates[kind] = n.fates[kind][0], n.fates[kind][1:]; fate == "lost" {
		if n.lost[datagram] {
			return ""
		}
		n.lost[datagram] = true
	}
	n.befell[kind+" "+fate]++
	return fate
}

func (n *badNetwork) wantEveryFault() {
	n.t.Helper()
	n.mu.Lock()
	defer n.mu.Unlock()
	for kind, deck := range decks {
		for _, fate := range deck {
			if n.befell[kind+" "+fate] == 0 {
				n.t.Errorf("no %s was %s: %v", kind, fate, n.befell)
			}
		}
	}
}
