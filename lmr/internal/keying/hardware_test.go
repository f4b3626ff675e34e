package keying

import (
	"os"
	"path/filepath"
	"testing"

	"crosspatch/lmr/internal/linktest"
)

func TestFieldNote2ACM108IsFoundByItsSocketWhateverItsNumber(t *testing.T) {
	root := t.TempDir()
	socket := filepath.Join(root, "sys/bus/usb/devices/1-1.2")
	for _, name := range []string{"hidraw0", "hidraw7"} {
		linktest.Must(t, os.RemoveAll(socket))
		linktest.Equal(t, "while unplugged", hidrawOf(socket), socket)
		linktest.Must(t, os.MkdirAll(filepath.Join(socket, "1-1.2:1.3/0003:0D8C:0012.0001/hidraw", name), 0o700))
		linktest.Equal(t, "device", hidrawOf(socket), root+"/dev/"+name)
	}
}
