package p25

import (
	"encoding/binary"
	"math"

	"crosspatch/lmr"
)

// linkControl is the word of LDU1. Its layout depends on the opcode in byte 0 and the manufacturer in byte 1.
//
//	group voice:   00 | MFID | options | 00 | talkgroup (2) | talker (3)
//	Motorola GPS:  06 | 90   | 01      | latitude (3)       | longitude (3)
type linkControl [9]byte

const (
	flagProtected   = 0x80
	flagImpliedMFID = 0x40
	opcodeMask      = 0x3F

	mfidMotorola = 0x90
	mfidHarris   = 0xA4

	opcodeGroupVoice  = 0x00
	opcodeUnitVoice   = 0x03
	opcodeTelephone   = 0x06
	opcodeMotorolaGPS = 0x06
	opcodeHarrisGPS1  = 0x2A
	opcodeHarrisGPS2  = 0x2B

	optionEmergency = 0x80
	optionEncrypted = 0x40
	priorityMask    = 0x07
	usualPriority   = 4

	coordinateSign  = 1 << 23
	coordinateScale = coordinateSign - 1
)

type wordKind int

const (
	otherWord wordKind = iota
	groupWord
	privateWord
	motorolaGPSWord
	harrisGPSFirstWord
	harrisGPSSecondWord
)

func (lc linkControl) kind() wordKind {
	opcode, mfid := lc[0]&opcodeMask, lc[1]
	standard := mfid <= 1 || lc[0]&flagImpliedMFID != 0
	switch {
	case lc[0]&flagProtected != 0:
		return otherWord
	case opcode == opcodeGroupVoice && (standard || mfid == mfidMotorola): // Motorola's names a supergroup
		return groupWord
	case standard && (opcode == opcodeUnitVoice || opcode == opcodeTelephone):
		return privateWord
	case standard:
		return otherWord
	case mfid == mfidMotorola && opcode == opcodeMotorolaGPS:
		return motorolaGPSWord
	case mfid == mfidHarris && opcode == opcodeHarrisGPS1:
		return harrisGPSFirstWord
	case mfid == mfidHarris && opcode == opcodeHarrisGPS2:
		return harrisGPSSecondWord
	}
	return otherWord
}

// ReadOptions reads a byte of service options.
func ReadOptions(options byte) lmr.Talk {
	return lmr.Talk{Priority: int(options & priorityMask), Emergency: options&optionEmergency != 0, Encrypted: options&optionEncrypted != 0}
}

// Options is the byte of service options for a talk.
func Options(talk lmr.Talk) byte {
	options := byte(usualPriority)
	if talk.Priority > 0 {
		options = byte(min(talk.Priority, priorityMask))
	}
	if talk.Emergency {
		options |= optionEmergency
	}
	if talk.Encrypted {
		options |= optionEncrypted
	}
	return options
}

// talk reads a group word.
func (lc linkControl) talk() lmr.Talk {
	talk := ReadOptions(lc[2])
	talk.Talkgroup, talk.Talker = uint32(binary.BigEndian.Uint16(lc[4:])), uint24(lc[6:])
	return talk
}

func groupVoice(talk lmr.Talk) (lc linkControl) {
	lc[2] = Options(talk)
	if talk.Talker == 0 {
		talk.Talker = Console
	}
	binary.BigEndian.PutUint16(lc[4:], uint16(talk.Talkgroup))
	putUint24(lc[6:], talk.Talker)
	return lc
}

// motorolaPosition reads a latitude in sign and magnitude, and a longitude counted from 180 west when its top bit is set.
func (lc linkControl) motorolaPosition() lmr.Location {
	latitude, longitude := uint24(lc[3:]), uint24(lc[6:])
	position := lmr.Location{
		Latitude:  float64(latitude&coordinateScale) * 90 / coordinateScale,
		Longitude: float64(longitude&coordinateScale) * 180 / coordinateScale,
	}
	if latitude&coordinateSign != 0 {
		position.Latitude = -position.Latitude
	}
	if longitude&coordinateSign != 0 {
		position.Longitude -= 180
	}
	return position
}

func motorolaGPS(position lmr.Location) linkControl {
	scale := func(degrees, full float64) uint32 { return uint32(math.Round(degrees / full * coordinateScale)) }
	latitude, longitude := scale(math.Abs(position.Latitude), 90), scale(math.Abs(position.Longitude), 180)
	if position.Latitude < 0 {
		latitude |= coordinateSign
	}
	if position.Longitude < 0 {
		longitude = scale(position.Longitude+180, 180) | coordinateSign
	}
	lc := linkControl{opcodeMotorolaGPS, mfidMotorola, 0x01}
	putUint24(lc[3:], latitude)
	putUint24(lc[6:], longitude)
	return lc
}

// harrisPosition joins two words. Each coordinate is ten-thousandths of a minute (2), sign and minutes, then degrees.
func harrisPosition(first, second linkControl) (lmr.Location, bool) {
	coordinate := func(b []byte, degrees byte) (float64, bool) {
		fraction, minutes := binary.BigEndian.Uint16(b), b[2]&0x7F
		value := float64(degrees) + (float64(minutes)+float64(fraction)/10000)/60
		if b[2]&0x80 != 0 {
			value = -value
		}
		return value, fraction < 10000 && minutes < 60
	}
	latitude, latitudeOK := coordinate(first[2:], first[5])
	longitude, longitudeOK := coordinate(first[6:], second[2])
	position := lmr.Location{Latitude: latitude, Longitude: longitude}
	return position, latitudeOK && longitudeOK && onEarth(position)
}

func onEarth(position lmr.Location) bool {
	return math.Abs(position.Latitude) <= 90 && math.Abs(position.Longitude) <= 180
}
