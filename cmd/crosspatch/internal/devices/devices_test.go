package devices

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"crosspatch/internal/fuzztest"
)

type builder struct {
	tree
	t *testing.T
}

func (b builder) file(path, text string) {
	check(b.t, os.MkdirAll(filepath.Dir(b.path(path)), 0o700))
	check(b.t, os.WriteFile(b.path(path), []byte(text+"\n"), 0o600))
}

func (b builder) link(path, target string) {
	check(b.t, os.MkdirAll(filepath.Dir(b.path(path)), 0o700))
	check(b.t, os.Symlink(target, b.path(path)))
}

func (b builder) plug(port, vendor, product, class, name string) {
	folder := "sys/devices/pci0/usb1/" + port
	b.file("sys/devices/pci0/usb1/idVendor", "1d6b")
	b.file(folder+"/idVendor", vendor)
	b.file(folder+"/product", product)
	b.file(folder+"/"+port+":1.0/"+name+"/uevent", "")
	b.link("sys/class/"+class+"/"+name+"/device", b.path(folder, port+":1.0", name))
}

func TestDevicesAreListedByStableNames(t *testing.T) {
	b := builder{tree(t.TempDir()), t}
	for name, fitted := range map[string]string{"ttyS0": "4", "ttyS1": "0"} {
		b.file("sys/class/tty/"+name+"/device/uevent", "")
		b.file("sys/class/tty/"+name+"/type", fitted)
	}
	b.file("sys/class/tty/tty1/dev", "4:1")
	b.plug("1-1", "0403", "FT232R", "tty", "ttyUSB0")
	b.plug("1-2", "1a86", "CH340", "tty", "ttyUSB1")
	b.plug("1-3", "1a86", "CH340", "tty", "ttyUSB2")
	for alias, name := range map[string]string{
		"by-id/usb-FTDI_A1": "ttyUSB0", "by-id/usb-CH340": "ttyUSB2", "by-path/usb-1": "ttyUSB0", "by-path/usb-2": "ttyUSB1", "by-path/usb-3": "ttyUSB2",
	} {
		b.link("dev/serial/"+alias, "../../"+name)
	}
	b.file("proc/asound/cards", ` 0 [HDMI           ]: HDA-Intel - HDA Intel HDMI
                      HDA Intel HDMI at 0xf7d14000 irq 46
 1 [Device         ]: USB-Audio - USB PnP Sound Device
                      C-Media Electronics Inc. USB PnP Sound Device at usb-0000:00:14.0-4.1, full speed`)
	for _, stream := range []string{"card0/pcm3p", "card1/pcm0c", "card1/pcm0p"} {
		b.file("proc/asound/"+stream+"/info", "")
	}
	b.plug("1-4.1", "0d8c", "USB PnP Sound Device", "sound", "card1")
	b.plug("1-4.1", "0d8c", "USB PnP Sound Device", "hidraw", "hidraw3")
	b.plug("1-5", "046d", "Keyboard", "hidraw", "hidraw0")
	found, err := b.list()
	check(t, err)
	want := []Device{
		{SerialPort, "/dev/ttyS0", "/dev/ttyS0", "built-in serial port", ""},
		{SerialPort, "/dev/serial/by-id/usb-FTDI_A1", "/dev/ttyUSB0", "FT232R", "1-1"},
		{SerialPort, "/dev/serial/by-path/usb-2", "/dev/ttyUSB1", "CH340", "1-2"},
		{SerialPort, "/dev/serial/by-path/usb-3", "/dev/ttyUSB2", "CH340", "1-3"},
		{SoundCard, "plughw:CARD=Device,DEV=0", "/dev/snd/pcmC1D0p", "USB PnP Sound Device", "1-4.1"},
		{CM108, "/sys/bus/usb/devices/1-4.1", "/dev/hidraw3", "USB PnP Sound Device", "1-4.1"},
	}
	if !reflect.DeepEqual(found, want) {
		t.Errorf("found %+v, want %+v", found, want)
	}
}

func TestAMachineWithNoDevicesIsNoError(t *testing.T) {
	found, err := tree(t.TempDir()).list()
	check(t, err)
	if len(found) != 0 {
		t.Errorf("found %+v", found)
	}
}

func FuzzSoundCards(f *testing.F) {
	f.Add(" 1 [Device         ]: USB-Audio - USB PnP Sound Device")
	f.Add("--- no soundcards ---")
	fuzztest.Run(f, 10, func(t *testing.T, junk string) {
		b := builder{tree(t.TempDir()), t}
		b.file("proc/asound/cards", junk+"\n 7 [Last ]: USB-Audio - Last")
		b.file("proc/asound/card7/pcm0c", "")
		b.file("proc/asound/card7/pcm0p", "")
		if cards, _ := b.soundCards(); len(cards) == 0 || cards[len(cards)-1].Name != "plughw:CARD=Last,DEV=0" {
			t.Fatalf("found %v", cards)
		}
	})
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
