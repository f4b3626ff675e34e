// Package keying drives a PTT line and reads a busy line, on a serial port or on a CM108 sound chip's pins.
package keying

import "crosspatch/lmr/internal/serialport"

// Pin is one line of a device.
type Pin struct {
	cm108 bool
	mask  uint32
}

// Outputs are the lines that can be PTT, by their names in the site file.
var Outputs = map[string]Pin{
	"rts": {mask: uint32(serialport.RTS)}, "dtr": {mask: uint32(serialport.DTR)},
	"gpio1": {true, 1 << 0}, "gpio2": {true, 1 << 1}, "gpio3": {true, 1 << 2}, "gpio4": {true, 1 << 3},
	"gpio5": {true, 1 << 4}, "gpio6": {true, 1 << 5}, "gpio7": {true, 1 << 6}, "gpio8": {true, 1 << 7},
}

// Inputs are the lines that can be COR.
var Inputs = map[string]Pin{
	"cts": {mask: uint32(serialport.CTS)}, "dcd": {mask: uint32(serialport.DCD)},
	"dsr": {mask: uint32(serialport.DSR)}, "ri": {mask: uint32(serialport.RI)},
	"volup": {true, 1 << 0}, "voldn": {true, 1 << 1},
}

// SameDevice reports whether two pins can be on one device.
func (p Pin) SameDevice(other Pin) bool { return p.cm108 == other.cm108 }
