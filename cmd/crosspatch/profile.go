package main

import (
	"os"
	"runtime/pprof"
)

// profileCPU writes a profile until stop is called. With no path it does nothing.
func profileCPU(path string) (stop func(), err error) {
	if path == "" {
		return func() {}, nil
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	return func() {
		pprof.StopCPUProfile()
		_ = file.Close() // a profile that is cut short says so when it is read
	}, pprof.StartCPUProfile(file)
}
