package main

import (
	"errors"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"syscall"

	"go.uber.org/zap"
)

// profile notes where the CPU goes until finish is called. Then, and at each SIGUSR1, it writes what holds the memory.
// With no folder it does nothing.
func profile(dir string, log *zap.Logger) (finish func() error, err error) {
	if dir == "" {
		return func() error { return nil }, nil
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	cpu, err := os.Create(filepath.Join(dir, "cpu.pprof"))
	if err != nil {
		return nil, err
	}
	asked := make(chan os.Signal, 1)
	signal.Notify(asked, syscall.SIGUSR1)
	go func() {
		for range asked {
			log.Info("profiles written", zap.String("dir", dir), zap.Error(writeHoldings(dir)))
		}
	}()
	return func() error {
		pprof.StopCPUProfile()
		return errors.Join(cpu.Close(), writeHoldings(dir))
	}, pprof.StartCPUProfile(cpu)
}

func writeHoldings(dir string) error {
	runtime.GC() // or the picture of the heap would be an old one
	const binary, text = 0, 1
	return errors.Join(writeProfile(filepath.Join(dir, "heap.pprof"), "heap", binary), writeProfile(filepath.Join(dir, "goroutines.txt"), "goroutine", text))
}

func writeProfile(path, name string, form int) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(pprof.Lookup(name).WriteTo(file, form), file.Close())
}
