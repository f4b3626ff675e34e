package hwtests

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"crosspatch/internal/capture"
	"crosspatch/lmr/analog/wired"
	"crosspatch/lmr/p25/dfsi"
	"crosspatch/lmr/p25/issi"
	"crosspatch/lmr/p25/v24"
	"crosspatch/lmr/tetra/brew"
	"crosspatch/lmr/tetra/pei"
	"crosspatch/mcptt/server"
	"crosspatch/transcode"
	"crosspatch/transcode/wav"
)

var tracers = map[string]func(out io.Writer, in io.Reader) error{
	"dfsi": dfsi.Trace, "issi": issi.Trace, "v24": v24.Trace, "pei": pei.Trace, "brew": brew.Trace, "floor": traceFloor, "mdc": traceMDC,
}

// Trace explains a capture, a serial log or a recording as JSON lines.
func Trace(kind string, out io.Writer, in io.Reader) error {
	trace := tracers[kind]
	if trace == nil {
		return fmt.Errorf("there is no trace for %q; use %s", kind, strings.Join(slices.Sorted(maps.Keys(tracers)), ", "))
	}
	return trace(out, in)
}

func traceMDC(out io.Writer, in io.Reader) error {
	recording, err := io.ReadAll(in)
	if err != nil {
		return err
	}
	pcm, rate, err := wav.Decode("the recording", recording)
	if err != nil {
		return err
	}
	return wired.TraceMDC(out, transcode.Resample(pcm, rate, 8000))
}

// traceFloor knows floor control by its name in the packet, so it needs no port.
func traceFloor(out io.Writer, in io.Reader) error {
	lines := json.NewEncoder(out)
	var writeErr error
	err := capture.Read(in, func(d capture.Datagram) {
		messages, err := server.ExplainFloor(d.Data)
		if err != nil && len(d.Data) >= 12 && bytes.Equal(d.Data[8:12], []byte("MCPT")) {
			messages = []map[string]any{{"kind": "malformed", "problem": err.Error()}}
		}
		for _, fields := range messages {
			fields["time"], fields["from"], fields["to"] = d.At.UTC().Format(time.RFC3339Nano), d.From, d.To
			if writeErr == nil {
				writeErr = lines.Encode(fields)
			}
		}
	})
	return errors.Join(err, writeErr)
}
