package sim

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
	"crosspatch/lmr/internal/tetra/sds"
)

const (
	donorLongest = 1024 // bytes of one command
	donorNetwork = "001000001"

	// The errors of EN 300 392-5, clause 6.17.23.
	cmeNotAllowed, cmeUnsupported, cmeNoService, cmeUndecodable, cmeSyntax = 3, 4, 30, 32, 35
)

// donorMachine is the donor's AT interpreter, with the network that it is on. It does no I/O and reads no clock.
type donorMachine struct {
	issi, parrot uint32
	baud         int
	hangTime     time.Duration
	faults       DonorFaults
	out          lmr.Receiver
	port         serialport.Writer
	speed        func() int
	now          time.Time

	donorMemory
	donorAir
	inbox  *sds.Inbox
	outbox *sds.Outbox
}

// donorMemory is what a reboot loses.
type donorMemory struct {
	input                          []byte
	quiet, direct, tellsRegistered bool
	routes                         map[string]string // profiles, by "layer1,layer2"
	groups                         []uint32
	terms                          []int
	service                        int
	// entry is the address and length of a message whose payload is being typed.
	entry []int
}

func newDonorMachine(d *Donor, out lmr.Receiver, port serialport.Writer, speed func() int) *donorMachine {
	m := &donorMachine{issi: d.ISSI, parrot: d.Parrot, baud: d.Baud, hangTime: d.HangTime, faults: d.Faults, out: out, port: port, speed: speed}
	m.outbox = sds.NewOutbox(out, 0)
	m.inbox = sds.NewInbox(out, m.outbox)
	return m
}

func (m *donorMachine) Start(time.Time) { m.forget() }

func (m *donorMachine) forget() {
	m.donorMemory = donorMemory{routes: map[string]string{}}
	m.out.Receive(lmr.Health{Detail: "the gateway has not set the radio up"})
}

func (m *donorMachine) reboot() {
	m.forget()
	m.endCall(0, true)
}

func (m *donorMachine) setFaults(faults DonorFaults) {
	changed := faults.Unregistered != m.faults.Unregistered
	if m.faults = faults; changed && m.tellsRegistered {
		m.sayRegistration()
	}
	if faults.Unregistered {
		m.endCall(0, true)
	}
}

func (m *donorMachine) Connected(time.Time)    { m.input = nil }
func (m *donorMachine) Disconnected(time.Time) {}
func (m *donorMachine) Stop(time.Time)         { m.stopHearing(false) }

func (m *donorMachine) Deadline() time.Time {
	return runner.Earliest(m.airDue(), m.inbox.Deadline(), m.outbox.Deadline())
}

func (m *donorMachine) Tick(now time.Time) {
	m.now = now
	m.inbox.Tick(now)
	m.outbox.Tick(now)
	m.advance()
}

func (m *donorMachine) garbles() bool { return m.baud != 0 && m.speed() != m.baud }

func (m *donorMachine) say(format string, values ...any) {
	if !m.garbles() {
		m.port.Write(fmt.Appendf(nil, "\r\n"+format+"\r\n", values...))
	}
}

// routed reports whether the gateway has asked for some signalling, by itself or with all of its layer.
func (m *donorMachine) routed(layer1, layer2 int) bool {
	profile, found := m.routes[fmt.Sprintf("%d,%d", layer1, layer2)]
	if !found {
		profile = m.routes[strconv.Itoa(layer1)]
	}
	return profile == "1" || profile == "2"
}

func (m *donorMachine) Bytes(now time.Time, data []byte) {
	switch m.now = now; {
	case m.garbles():
		m.port.Write(append(bytes.Repeat([]byte{0xF8}, len(data)), 0x80, '\r'))
		return
	case !m.quiet:
		m.port.Write(data)
	}
	for _, b := range data {
		typed := string(m.input)
		switch {
		case b == 0x1B:
			m.input, m.entry = nil, nil
		case b == 0x1A && m.entry != nil:
			m.input = nil
			m.submit(strings.TrimSpace(typed))
		case b == '\r' && m.entry == nil:
			m.input = nil
			m.execute(strings.ToUpper(strings.TrimSpace(typed)))
		case len(m.input) < donorLongest:
			m.input = append(m.input, b)
		}
	}
	m.advance()
}

// numbers reads the values of a command. One that is no number is -1.
func numbers(text string) (values []int) {
	for field := range strings.SplitSeq(text, ",") {
		value, err := strconv.ParseUint(field, 10, 24)
		if values = append(values, int(value)); err != nil {
			values[len(values)-1] = -1
		}
	}
	return values
}

func (m *donorMachine) execute(line string) {
	name, text, isSet := strings.Cut(line, "=")
	switch {
	case line == "":
	case !strings.HasPrefix(line, "AT"):
		m.fail(cmeSyntax)
	case line == "ATA":
		m.answered()
	case line == "ATH":
		m.say("OK")
		m.endCall(1, false)
	case strings.HasPrefix(line, "ATD"):
		m.dialled(numbers(line[3:])[0])
	case isSet && text != "?":
		m.set(name, text)
	case m.query(line):
		m.say("OK")
	default:
		m.fail(cmeUnsupported)
	}
}

func (m *donorMachine) fail(code int) { m.say("+CME ERROR: %d", code) }

// query reports whether it knows a command that has no values.
func (m *donorMachine) query(line string) bool {
	switch line {
	case "AT":
	case "ATE0", "ATE1":
		m.quiet = line == "ATE0"
	case "AT+GMI":
		m.say("+GMI: Crosspatch")
	case "AT+GMM":
		m.say("+GMM: simulated donor")
	case "AT+CTOM?":
		m.say("+CTOM: %d", bit(m.direct))
	case "AT+CNUMF?":
		m.say("+CNUMF: 6,%s%08d", donorNetwork, m.issi)
	case "AT+CREG?":
		m.sayRegistration()
	case "AT+CMGS=?":
		m.say("+CMGS: (),(8-%d)", donorMessageBits)
	case "AT+CTSP?":
		var lines []string
		for _, layers := range slices.Sorted(maps.Keys(m.routes)) {
			lines = append(lines, m.routes[layers]+","+layers)
		}
		m.sayList("+CTSP", lines)
	case "AT+CTGS?":
		var lines []string
		for index, group := range m.groups {
			lines = append(lines, fmt.Sprintf("%d,%s%08d", min(index+1, 2), donorNetwork, group))
		}
		m.sayList("+CTGS", lines)
	default:
		return false
	}
	return true
}

func (m *donorMachine) sayList(name string, lines []string) {
	if len(lines) > 0 {
		m.say("%s: %s", name, strings.Join(lines, "\r\n"))
	}
}

func (m *donorMachine) sayRegistration() {
	if m.faults.Unregistered {
		m.say("+CREG: 2")
	} else {
		m.say("+CREG: 1,1,%s", donorNetwork)
	}
}

func (m *donorMachine) set(name, text string) {
	values := numbers(text)
	switch {
	case slices.Contains(values, -1):
		m.fail(cmeSyntax)
		return
	case name == "AT+CTXD" || name == "AT+CUTXC":
		m.floorCommand(name == "AT+CTXD", values)
		return
	case name == "AT+CMGS" && len(values) == 2:
		m.entry = values
		m.port.Write([]byte("\r\n> "))
		return
	case name == "AT+CMEE":
	case name == "AT+CREG":
		m.tellsRegistered = values[0] != 0
	case name == "AT+CTOM":
		m.direct = values[0] == 1
	case name == "AT+CTSP" && len(values) >= 2:
		profile, layers, _ := strings.Cut(text, ",")
		m.routes[layers] = profile
	case name == "AT+CTGS" && len(values)%2 == 0:
		m.groups = nil
		for pair := range slices.Chunk(values, 2) {
			m.groups = append(m.groups, uint32(pair[1]))
		}
	case name == "AT+CTSDC" && len(values) >= 10:
		m.terms = values
	case name == "AT+CTSDS" && len(values) >= 2:
		m.service = values[0]
	default:
		m.fail(cmeUnsupported)
		return
	}
	if m.say("OK"); name == "AT+CTGS" || name == "AT+CTSP" {
		m.reportSetUp()
	}
}

func (m *donorMachine) reportSetUp() {
	if len(m.groups) > 0 && m.routed(0, 0) {
		m.out.Receive(lmr.Health{Up: true})
	} else {
		m.out.Receive(lmr.Health{Detail: "the gateway has not set the radio up"})
	}
}

func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}
