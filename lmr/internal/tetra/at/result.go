// Package at reads what a TETRA radio says on its peripheral equipment interface.
package at

import "crosspatch/lmr/internal/tetra"

// Absent is the value of a number that the radio left out.
const Absent = -1

// Result is one message from a radio.
type Result interface {
	// Explain adds the message to a trace.
	Explain(tetra.Fields)
}

// Final ends a command.
type Final struct {
	// Word is OK, ERROR, or one of the endings of a dial.
	Word string
	// Code is that of a +CME ERROR.
	Code int
}

// OK reports whether the command succeeded.
func (f Final) OK() bool { return f.Word == "OK" || f.Word == "CONNECT" }

// The values of the call parameters that the link acts on.
const (
	ServiceSpeech = 0
	ServiceType4  = 12
	ServiceStatus = 13

	HookRings  = 0
	HookDirect = 1

	Duplex = 0

	CommsIndividual = 0
	CommsGroup      = 1
	CommsUnchecked  = 4 // an individual call in direct mode

	CallQueued = 1

	GrantedToUs      = 0
	NotGranted       = 1
	GrantQueued      = 2
	GrantedToAnother = 3

	DemandLow        = 0
	DemandHigh       = 1
	DemandPreemptive = 2
	DemandEmergency  = 3
)

// Terms are how a call is set up.
type Terms struct {
	Service, Hook, Simplex, Encrypted, Comms, Codec int
}

// Incoming is +CTICN, which may repeat for one call.
type Incoming struct {
	Call, Status int
	Terms
	Caller, Called Identity
	Priority       int
}

// Progress is +CTOCP.
type Progress struct {
	Call, Status int
	Terms
}

// Connected is +CTCC.
type Connected struct {
	Call int
	Terms
}

// Floor is +CTXG, or +CTXI if Interrupt is set.
type Floor struct {
	Call, Grant, Permission, Encrypted int
	Talker                             Identity
	Interrupt                          bool
}

// Ceased is +CDTXC.
type Ceased struct{ Call, Permission int }

// Paused is +CTXW.
type Paused struct{ Call, Permission int }

// Resumed is +CTXN. The talker goes on only if Continue is 1.
type Resumed struct{ Call, Continue, Permission int }

// Released is +CTCR.
type Released struct {
	Call  int
	Cause tetra.Cause
}

// Registration is +CREG.
type Registration struct {
	State, Area int
	Network
}

// InService reports whether the radio is registered, at home or as a visitor.
func (r Registration) InService() bool { return r.State == 1 || r.State == 5 }

// Mode is +CTOM.
type Mode int

// Direct reports whether calls go from radio to radio, with priorities from 0 to 3.
func (m Mode) Direct() bool { return m == 1 || m == 3 || m == 6 }

// Group is one line of +CTGS.
type Group struct {
	Type int
	Identity
}

// Own is one line of +CNUMF or +CNUM.
type Own struct {
	Type int
	Identity
}

// Individual reports whether this is the radio itself, and not one of its groups or gateways.
func (o Own) Individual() bool { return o.Type == 0 || o.Type == 6 }

// Route is one line of +CTSP.
type Route struct{ Profile, Layer1, Layer2 int }

// Signal is +CSQ.
type Signal struct {
	DBm   int
	Known bool
}

// Info is +GMI, +GMM or +GMR.
type Info struct{ Name, Text string }

// Limits is the answer to AT+CMGS=?.
type Limits struct{ MinBits, MaxBits int }

// Submitted is +CMGS: that the radio took a message, or later what became of it.
type Submitted struct{ Instance, State, Ref int }

// The states that make a Submitted a send report.
const (
	StateSent   = 4
	StateFailed = 5
)

// ShortData is +CTSDSR with its payload.
type ShortData struct {
	Service         int
	From, To        Identity
	Bits, Encrypted int
	Data            []byte
}

// IsStatus reports whether the payload is a numbered message. Some radios use service 29 for those.
func (s ShortData) IsStatus() bool { return s.Service == ServiceStatus || s.Service == 29 }

// IsType4 reports whether the payload begins with a protocol identifier. Some radios use service 28 for that.
func (s ShortData) IsType4() bool { return s.Service == ServiceType4 || s.Service == 28 }

// Stored is +CMTI: a message went to the radio's own store.
type Stored struct{}

// Echo is a command, repeated by the radio.
type Echo struct{ Line string }

// Unknown is a line of no known kind, such as a maker's own, plain text or noise.
type Unknown struct{ Line string }

// Malformed is a known kind of message that cannot be read.
type Malformed struct{ Line, Problem string }
