package commission

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Outcome is how a check ended.
type Outcome string

// The outcomes. Skipped applies to the link but was not done, so it is still owed.
const (
	Passed        Outcome = "passed"
	Failed        Outcome = "failed"
	Skipped       Outcome = "skipped"
	NotApplicable Outcome = "not_applicable"
)

// Label is the outcome as it is printed.
func (o Outcome) Label() string {
	return map[Outcome]string{Passed: "PASS", Failed: "FAIL", Skipped: "SKIPPED", NotApplicable: "N/A"}[o]
}

// Check is one line of the report.
type Check struct {
	Name    string  `json:"name"`
	Title   string  `json:"title"`
	Outcome Outcome `json:"outcome"`
	Detail  string  `json:"detail"`
	// Advice says what to check after a failure.
	Advice string `json:"advice,omitempty"`
	// Value is what was measured, in Unit.
	Value *float64 `json:"value,omitempty"`
	Unit  string   `json:"unit,omitempty"`
}

func pass(format string, arguments ...any) Check {
	return Check{Outcome: Passed, Detail: fmt.Sprintf(format, arguments...)}
}

func fail(detail, advice string) Check { return Check{Outcome: Failed, Detail: detail, Advice: advice} }
func skip(why string) Check            { return Check{Outcome: Skipped, Detail: why} }
func notApplicable(why string) Check   { return Check{Outcome: NotApplicable, Detail: why} }

func (c Check) measuring(value float64, unit string) Check {
	c.Value, c.Unit = &value, unit
	return c
}

// String is the check as a terminal shows it.
func (c Check) String() string {
	line := fmt.Sprintf("%-7s  %-26s %s", c.Outcome.Label(), c.Title, c.Detail)
	if c.Advice != "" {
		line += "\n         -> " + c.Advice
	}
	return line
}

// Reading is the state of the link at one moment. Level is in dBFS, before receive_gain.
type Reading struct {
	Level float64 `json:"level_dbfs"`
	Keyed bool    `json:"keyed"`
	Busy  bool    `json:"busy"`
}

// Report is what a run found.
type Report struct {
	Link      string    `json:"link"`
	Kind      string    `json:"kind"`
	Talkgroup uint32    `json:"talkgroup,omitempty"`
	Return    Return    `json:"return_path,omitempty"`
	Simulated bool      `json:"simulated"`
	Host      string    `json:"host"`
	Started   time.Time `json:"started"`
	// Result is "passed", "incomplete" when a check was skipped, "interrupted" or "failed".
	Result  string  `json:"result"`
	Summary string  `json:"summary"`
	Checks  []Check `json:"checks"`
	// Notices are what the installer must still do by hand.
	Notices []string `json:"notices,omitempty"`
	// Readings are 50 ms apart. Time spent waiting for an answer is left out.
	Readings []Reading `json:"readings"`
	// Recent is the link's last few messages.
	Recent []string `json:"recent,omitempty"`

	speech speechPair
}

// Check finds a check by its name.
func (r *Report) Check(name string) Check {
	if index := slices.IndexFunc(r.Checks, func(c Check) bool { return c.Name == name }); index >= 0 {
		return r.Checks[index]
	}
	return Check{}
}

// With lists the checks that ended one way.
func (r *Report) With(outcome Outcome) []Check {
	return slices.DeleteFunc(slices.Clone(r.Checks), func(c Check) bool { return c.Outcome != outcome })
}

func (r *Report) conclude(interrupted bool) {
	failed, skipped := len(r.With(Failed)), len(r.With(Skipped))
	switch {
	case failed > 0:
		r.Result = "failed"
	case interrupted:
		r.Result = "interrupted"
	case skipped > 0:
		r.Result = "incomplete"
	default:
		r.Result = "passed"
	}
	r.Summary = fmt.Sprintf("%s: %d passed, %d failed, %d skipped, %d not applicable.",
		strings.ToUpper(r.Result), len(r.With(Passed)), failed, skipped, len(r.With(NotApplicable)))
	if r.Simulated {
		r.Summary += " This was a rehearsal against a simulator, and proves nothing about the equipment."
	} else if r.Return == Plug {
		r.Summary += " A test plug proves the interface and its leads, but not the radio."
	}
}

// Err says why the run is a failure, if it is.
func (r *Report) Err() error {
	var titles []string
	for _, c := range r.With(Failed) {
		titles = append(titles, c.Title)
	}
	switch {
	case len(titles) > 0:
		return fmt.Errorf("link %s failed: %s", r.Link, strings.Join(titles, "; "))
	case r.Result == "interrupted":
		return errors.New("the checks were interrupted")
	}
	return nil
}
