package hwtests

import (
	"context"
	"encoding/json"
	"io"
	"time"

	"crosspatch/hwtests/internal/commission"
)

// CommissionOptions shape [Commission].
type CommissionOptions struct {
	// SitePath is the site file, and Link the name of a link in it.
	SitePath, Link string
	// Return is how speech comes back: "plug", "parrot" or "portable". It is asked for if empty.
	Return string
	// Talkgroup is 0 for the link's first. ExpectID, if set, is the ID of the portable or the parrot.
	Talkgroup, ExpectID uint32
	// Simulate rehearses against a simulator, and opens nothing that the site file names.
	Simulate bool
	// MayTransmit and MayRaiseEmergency each say yes to one question in advance.
	MayTransmit, MayRaiseEmergency bool
	// Listen is how long to show the meter before the speech checks.
	Listen time.Duration

	// Ask returns the installer's answer, or nothing once the context has ended. With a nil Ask, nobody answers.
	Ask func(ctx context.Context, question string) string
	// Say takes each result and instruction. Meter takes the level in dBFS, on a goroutine of its own. Either may be nil.
	Say   func(line string)
	Meter func(level float64, advice string)
}

// CommissionReport is what [Commission] found.
type CommissionReport struct{ report *commission.Report }

// Commission opens one link by itself and checks it. However it ends, it unkeys and closes the link.
// An error means that no check was begun; failures are in the report.
func Commission(ctx context.Context, o CommissionOptions) (CommissionReport, error) {
	link, err := commission.LoadLink(o.SitePath, o.Link)
	if err != nil {
		return CommissionReport{}, err
	}
	run := commission.Run
	if o.Simulate {
		run = commission.Rehearse
	}
	report, err := run(ctx, link, commission.Options{
		Return: commission.Return(o.Return), Talkgroup: o.Talkgroup, ExpectID: o.ExpectID, Listen: o.Listen,
		MayTransmit: o.MayTransmit, MayRaiseEmergency: o.MayRaiseEmergency, Ask: o.Ask, Say: o.Say, Meter: o.Meter,
	})
	return CommissionReport{report}, err
}

// String is the verdict, in one line.
func (r CommissionReport) String() string { return r.report.Summary }

// Err says what failed, or that the checks were interrupted. A check that was skipped is no error.
func (r CommissionReport) Err() error { return r.report.Err() }

// WriteHTML writes the report as one page that needs no other file.
func (r CommissionReport) WriteHTML(out io.Writer) error { return r.report.WriteHTML(out) }

// MarshalJSON implements [json.Marshaler].
func (r CommissionReport) MarshalJSON() ([]byte, error) { return json.Marshal(r.report) }
