// Package lip reads and writes the Location Information Protocol (TS 100 392-18-1).
package lip

import (
	"fmt"
	"math"

	"crosspatch/lmr/internal/tetra/bitfield"
)

// Protocol is the short data protocol identifier, which is the first byte of every message.
const Protocol = 0x0A

// Form is the kind of a message.
type Form int

// The forms.
const (
	Other Form = iota
	Short
	Long
	Request
)

// The reasons for a report that the links give or act on.
const (
	ReasonEmergency = 2
	ReasonInterval  = 129
)

const (
	absent = -1

	extensionRequest = 1
	extensionLong    = 3
	elementReplyTo   = 4

	longitudeBits, latitudeBits = 25, 24
	longitudeStep               = 360.0 / (1 << longitudeBits)
	latitudeStep                = 180.0 / (1 << latitudeBits)

	errorUnknown, speedUnknown = 7, 127
)

// shapeBits is what follows the coordinates in each shape, and velocityBits the size of each kind of velocity.
var (
	shapeBits    = []int{1: 0, 2: 6, 3: 23, 4: 12, 5: 18, 6: 35, 7: 21, 8: 38, 9: 51, 10: 3}
	velocityBits = [8]int{0, 7, 10, 15, 21, 15, 21, 32}
)

// Message is one LIP message. A number that it does not carry is negative.
type Message struct {
	Form      Form
	Extension int
	// Fix is set when the coordinates are a place.
	Fix                 bool
	Latitude, Longitude float64
	Age, Error, Shape   int
	// Speed is in km/h, and Heading in degrees.
	Speed, Heading float64
	Reason         int
	// Day is of the month, and the time is UTC.
	Day, Hour, Minute, Second int
	// Wanted is the form that a request asks for, and ReplyTo where the report is to go.
	Wanted, ReplyTo int
}

// Parse reads a message, from its protocol identifier on.
func Parse(data []byte, bits int) (Message, error) {
	m := Message{
		Extension: absent, Age: absent, Error: absent, Shape: absent, Speed: absent, Heading: absent,
		Reason: absent, Day: absent, Wanted: absent, ReplyTo: absent,
	}
	r := bitfield.NewReader(data, bits)
	r.Skip(8)
	var err error
	switch r.Take(2) {
	case 0:
		m.readShort(r)
	case 1:
		switch m.Extension = r.Take(4); m.Extension {
		case extensionLong:
			err = m.readLong(r)
		case extensionRequest:
			m.readRequest(r)
		}
	}
	if err == nil && r.Left() < 0 {
		err = fmt.Errorf("a LIP message of %d bits needs %d", bits, bits-r.Left())
	}
	return m, err
}

// readShort reads age 2, longitude 25, latitude 24, error 3, speed 7, heading 4, kind of extra 1, extra 8.
func (m *Message) readShort(r *bitfield.Reader) {
	m.Form, m.Age = Short, r.Take(2)
	m.readPoint(r)
	m.Error, m.Speed = r.Take(3), speed(r.Take(7))
	if heading := r.Take(4); m.Speed >= 0 {
		m.Heading = 22.5 * float64(heading)
	}
	m.readReason(r)
}

// readLong reads time, shape, velocity, the wish for an acknowledgement and the reason. Optional elements are left.
func (m *Message) readLong(r *bitfield.Reader) error {
	m.Form = Long
	switch r.Take(2) {
	case 1:
		m.Age = r.Take(2)
	case 2:
		m.Day, m.Hour, m.Minute, m.Second = r.Take(5), r.Take(5), r.Take(6), r.Take(6)
	}
	if m.Shape = r.Take(4); m.Shape >= len(shapeBits) {
		return fmt.Errorf("a LIP report has the unknown shape %d", m.Shape)
	}
	if m.Shape != 0 {
		m.readPoint(r)
		r.Skip(shapeBits[m.Shape])
	}
	switch kind := r.Take(3); kind {
	case 0:
	case 5:
		m.Speed, m.Heading = speed(r.Take(7)), float64(r.Take(8))*360/256
	default:
		m.Speed = speed(r.Take(7))
		r.Skip(velocityBits[kind] - 7)
	}
	r.Skip(1)
	m.readReason(r)
	return nil
}

func (m *Message) readRequest(r *bitfield.Reader) {
	r.Skip(1)
	m.Form, m.Wanted = Request, r.Take(2)
	for r.Left() >= 11 {
		element, size := r.Take(5), r.Take(6)
		if size == 0 || size > r.Left() {
			return
		}
		const addressKindBits, ssiBits, kindSSI = 4, 24, 1
		if value := *r; element == elementReplyTo && size == addressKindBits+ssiBits && value.Take(addressKindBits) == kindSSI {
			m.ReplyTo = value.Take(ssiBits)
		}
		r.Skip(size)
	}
}

// readPoint takes all zeros for no fix, which is how radios say it.
func (m *Message) readPoint(r *bitfield.Reader) {
	m.Longitude = float64(r.Signed(longitudeBits)) * longitudeStep
	m.Latitude = float64(r.Signed(latitudeBits)) * latitudeStep
	m.Fix = m.Longitude != 0 || m.Latitude != 0
}

func (m *Message) readReason(r *bitfield.Reader) {
	if userData, value := r.Take(1), r.Take(8); userData == 0 {
		m.Reason = value
	}
}

func speed(code int) float64 {
	switch {
	case code == speedUnknown:
		return absent
	case code <= 28:
		return float64(code)
	}
	return 16 * math.Pow(1.038, float64(code-13))
}

// ShortReport writes a fresh position of unknown accuracy and speed.
func ShortReport(latitude, longitude float64, reason int) (data []byte, bits int) {
	var w bitfield.Writer
	w.Put(8, Protocol)
	w.Put(4, 0)
	w.Put(longitudeBits, int(math.Round(longitude/longitudeStep)))
	// The pole itself would wrap round to the other one.
	w.Put(latitudeBits, min(int(math.Round(latitude/latitudeStep)), 1<<(latitudeBits-1)-1))
	w.Put(3, errorUnknown)
	w.Put(7, speedUnknown)
	w.Put(5, 0)
	w.Put(8, reason)
	return w.Data, w.Bits
}
