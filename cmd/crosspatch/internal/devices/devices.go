// Package devices finds the hardware that wired links use, by names that survive a restart. It opens none of it.
package devices

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// Kind is a sort of device.
type Kind string

// The kinds.
const (
	SerialPort Kind = "serial"
	SoundCard  Kind = "sound"
	CM108      Kind = "cm108"
)

// Device is one piece of hardware.
type Device struct {
	Kind Kind `json:"kind"`
	// Name is what to write in the site file.
	Name string `json:"name"`
	// Node is the device's file at present, which the gateway's user must be allowed to open.
	Node        string `json:"node"`
	Description string `json:"description"`
	// USBPort is the socket that it is plugged into, like 1-1.2, or empty. A CM108 shares it with its sound card.
	USBPort string `json:"usb_port,omitempty"`
}

// List returns the serial ports, then the sound cards, then the CM108 chips. With an error it returns what it could read.
func List() ([]Device, error) { return tree("/").list() }

// tree is the root of a file system.
type tree string

func (t tree) list() ([]Device, error) {
	ports, portsErr := t.serialPorts()
	cards, cardsErr := t.soundCards()
	chips, chipsErr := t.chips()
	return slices.Concat(ports, cards, chips), errors.Join(portsErr, cardsErr, chipsErr)
}

func (t tree) path(parts ...string) string { return filepath.Join(string(t), filepath.Join(parts...)) }

// names lists a folder, which is absent on a machine that has no such devices.
func (t tree) names(folder string) (names []string, err error) {
	entries, err := os.ReadDir(t.path(folder))
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names, unlessAbsent(err)
}

func unlessAbsent(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func attribute(parts ...string) string {
	text, _ := os.ReadFile(filepath.Join(parts...)) // one that is absent is empty
	return strings.TrimSpace(string(text))
}

// usb describes the USB device that a device of a class is part of.
type usb struct{ port, vendor, description string }

func (t tree) usbOf(class, name string) usb {
	folder, err := filepath.EvalSymlinks(t.path("sys/class", class, name, "device"))
	for ; err == nil && folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if vendor := attribute(folder, "idVendor"); vendor != "" {
			description := attribute(folder, "manufacturer") + " " + attribute(folder, "product")
			return usb{filepath.Base(folder), vendor, strings.TrimSpace(description)}
		}
	}
	return usb{}
}

func (t tree) serialPorts() (ports []Device, err error) {
	byID, idErr := t.aliases("/dev/serial/by-id")
	byPath, pathErr := t.aliases("/dev/serial/by-path")
	names, err := t.names("sys/class/tty")
	for _, name := range names {
		// Consoles have no hardware, and the kernel lists built-in ports of type 0 whether or not they are fitted.
		if _, err := os.Stat(t.path("sys/class/tty", name, "device")); err != nil || attribute(t.path("sys/class/tty", name, "type")) == "0" {
			continue
		}
		on := t.usbOf("tty", name)
		port := Device{Kind: SerialPort, Name: "/dev/" + name, Node: "/dev/" + name, Description: on.description, USBPort: on.port}
		if on.port == "" {
			port.Description = "built-in serial port"
		}
		ports = append(ports, port)
	}
	for i, port := range ports {
		// Adapters of one make without serial numbers fight over one name in by-id, so they go by their socket.
		twin := slices.ContainsFunc(ports, func(other Device) bool {
			return other.Description == port.Description && other.USBPort != port.USBPort && byID[other.Node] == ""
		})
		if id := byID[port.Node]; id != "" && (!twin || byPath[port.Node] == "") {
			ports[i].Name = id
		} else if byPath[port.Node] != "" {
			ports[i].Name = byPath[port.Node]
		}
	}
	return ports, errors.Join(idErr, pathErr, err)
}

// aliases maps device files to their symbolic links in a folder.
func (t tree) aliases(folder string) (map[string]string, error) {
	names, err := t.names(folder)
	aliases := map[string]string{}
	for _, name := range slices.Backward(names) {
		if target, err := os.Readlink(t.path(folder, name)); err == nil {
			aliases["/dev/"+filepath.Base(target)] = filepath.Join(folder, name)
		}
	}
	return aliases, err
}

// cardLine matches " 1 [Device         ]: USB-Audio - USB Audio Device".
var cardLine = regexp.MustCompile(`(?m)^ *(\d+) \[(\S+) *\]: .*? - (.*)$`)

func (t tree) soundCards() (cards []Device, err error) {
	text, err := os.ReadFile(t.path("proc/asound/cards"))
	for _, match := range cardLine.FindAllStringSubmatch(string(text), -1) {
		number, id, description := match[1], match[2], match[3]
		// A link needs both directions, which an HDMI output lacks.
		streams, _ := t.names("proc/asound/card" + number) // a card that has just gone has none
		for _, stream := range streams {
			device, records := strings.CutSuffix(strings.TrimPrefix(stream, "pcm"), "c")
			if records && slices.Contains(streams, "pcm"+device+"p") {
				cards = append(cards, Device{
					Kind: SoundCard, Name: fmt.Sprintf("plughw:CARD=%s,DEV=%s", id, device), Node: fmt.Sprintf("/dev/snd/pcmC%sD%sp", number, device),
					Description: description, USBPort: t.usbOf("sound", "card"+number).port,
				})
			}
		}
	}
	return cards, unlessAbsent(err)
}

const cMedia = "0d8c"

func (t tree) chips() (chips []Device, err error) {
	names, err := t.names("sys/class/hidraw")
	for _, name := range names {
		if on := t.usbOf("hidraw", name); on.vendor == cMedia {
			chips = append(chips, Device{Kind: CM108, Name: "/sys/bus/usb/devices/" + on.port, Node: "/dev/" + name, Description: on.description, USBPort: on.port})
		}
	}
	return chips, err
}
