package wired

import (
	"encoding/json"
	"fmt"
	"io"

	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/mdc"
)

type traceLine struct {
	// Seconds is where the burst starts.
	Seconds  float64  `json:"seconds"`
	Kind     mdc.Kind `json:"kind"`
	Opcode   string   `json:"opcode,omitempty"`
	Argument string   `json:"argument,omitempty"`
	// ID is Unit as radios show it, in hexadecimal.
	ID     string  `json:"id,omitempty"`
	Unit   *uint16 `json:"unit,omitempty"`
	Caller *uint16 `json:"caller,omitempty"`
	Status *byte   `json:"status,omitempty"`
}

// TraceMDC writes one line of JSON for each MDC-1200 burst in 8 kHz audio.
func TraceMDC(out io.Writer, pcm []int16) (err error) {
	encoder := json.NewEncoder(out)
	new(mdc.Decoder).Write(pcm, func(burst mdc.Burst) {
		if err == nil {
			err = encoder.Encode(describe(burst))
		}
	})
	return err
}

func describe(burst mdc.Burst) traceLine {
	line := traceLine{Seconds: float64(max(0, burst.Start)*1000/audioport.Rate) / 1000, Kind: "damaged"}
	if burst.Damaged {
		return line
	}
	line.Kind, line.Unit, line.ID = burst.Kind(), &burst.Unit, fmt.Sprintf("%04X", burst.Unit)
	line.Opcode, line.Argument = fmt.Sprintf("%02X", burst.Opcode), fmt.Sprintf("%02X", burst.Argument)
	if burst.Double() {
		line.Caller = &burst.Second.Unit
	}
	if line.Kind == mdc.Status {
		line.Status = &burst.Argument
	}
	return line
}
