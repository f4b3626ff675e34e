package serialport

import (
	"fmt"
	"path/filepath"
	"slices"

	"crosspatch/lmr"
)

var speeds = []int{300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600}

// CheckDevice lists what is wrong with a setting that names a device. It opens nothing.
func CheckDevice(key, device string) []lmr.SettingError {
	problem := fmt.Sprintf("%q is not a full path", device)
	switch {
	case filepath.IsAbs(device):
		return nil
	case device == "":
		problem = "it is missing"
	}
	return []lmr.SettingError{{Key: key, Problem: problem, Cure: "use a name that crosspatch hwtest lists, like /dev/serial/by-id/usb-FTDI_..."}}
}

// CheckBaud lists what is wrong with a setting that gives a speed.
func CheckBaud(key string, baud int) []lmr.SettingError {
	if slices.Contains(speeds, baud) {
		return nil
	}
	return []lmr.SettingError{{Key: key, Problem: fmt.Sprintf("%d is not a serial speed", baud), Cure: fmt.Sprintf("use the equipment's, one of %v", speeds)}}
}
