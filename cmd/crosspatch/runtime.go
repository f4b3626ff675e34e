package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

// tuneRuntime suits Go's runtime to a gateway, wherever the environment does not say otherwise.
func tuneRuntime() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50) // voice makes no garbage, so collecting sooner costs little
	}
	// Go looks at the network only when a processor has nothing else to do. With spare ones, a burst of signalling or a
	// codec does not keep voice waiting in its socket.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 2)
	}
}
