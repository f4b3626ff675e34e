package amrwb

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/ebitengine/purego"
)

// DirVariable is the environment variable that names the only directory to search.
const DirVariable = "CROSSPATCH_AMRWB_DIR"

// entryPoints are the three functions that each library offers.
type entryPoints struct{ open, process, close uintptr }

type libraries struct{ encoder, decoder entryPoints }

// loaded remembers successes by directory. A failure is tried again, so installing the packages needs no restart.
var loaded struct {
	sync.Mutex
	byDir map[string]*libraries
}

// Available returns nil if both libraries load, and otherwise says what to install.
func Available() error {
	_, err := load()
	return err
}

func load() (*libraries, error) {
	dir := os.Getenv(DirVariable)
	loaded.Lock()
	defer loaded.Unlock()
	if libs := loaded.byDir[dir]; libs != nil {
		return libs, nil
	}
	var libs libraries
	var err error
	if libs.encoder, err = loadOne(dir, "libvo-amrwbenc.so.0", "E_IF_init", "E_IF_encode", "E_IF_exit"); err == nil {
		libs.decoder, err = loadOne(dir, "libopencore-amrwb.so.0", "D_IF_init", "D_IF_decode", "D_IF_exit")
	}
	if err != nil {
		hint := ""
		if dir != "" {
			hint = fmt.Sprintf(", and correct or unset %s", DirVariable)
		}
		return nil, fmt.Errorf("AMR-WB is unavailable (%w): run `sudo apt install libvo-amrwbenc0 libopencore-amrwb0`%s", err, hint)
	}
	if loaded.byDir == nil {
		loaded.byDir = map[string]*libraries{}
	}
	loaded.byDir[dir] = &libs
	return &libs, nil
}

func loadOne(dir, file string, symbols ...string) (entryPoints, error) {
	if dir != "" {
		// Not filepath.Join, which would reduce "./name" to a bare name and so search the system.
		file = filepath.Clean(dir) + string(filepath.Separator) + file
	}
	handle, err := purego.Dlopen(file, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return entryPoints{}, err
	}
	var addresses [3]uintptr
	for i, symbol := range symbols {
		if addresses[i], err = purego.Dlsym(handle, symbol); err != nil {
			_ = purego.Dlclose(handle) // the missing symbol is the error worth reporting
			return entryPoints{}, err
		}
	}
	return entryPoints{addresses[0], addresses[1], addresses[2]}, nil
}
