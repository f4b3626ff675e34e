package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

// tuneRuntime suits Go's runtime to a gateway, wherever the environment does not say otherwise.
func tuneRuntime() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(75) // more costs memory, and less delays voice more often
	}
	// With spare processors, a burst of signalling or a codec does not keep voice waiting for one.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 3)
	}
}
