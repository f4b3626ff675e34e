// Package hwtests drives a gateway from outside, as phones and radios do: the demonstration, the client and the
// simulators of the command line, and the loopback acceptance checks.
package hwtests

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
)

// timeline prints what happens, a line each, with the time since it began.
type timeline struct {
	mu    sync.Mutex
	out   io.Writer
	start time.Time
}

func newTimeline(out io.Writer) *timeline { return &timeline{out: out, start: time.Now()} }

func (t *timeline) say(who, format string, args ...any) {
	t.mu.Lock()
	defer t.mu.Unlock()
	fmt.Fprintf(t.out, "%6.1fs  %-14s %s\n", time.Since(t.start).Seconds(), who, printable(fmt.Sprintf(format, args...)))
}

func (t *timeline) heading(text string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	fmt.Fprintf(t.out, "\n%s\n", text)
}

// Write passes a program's output through, between the lines.
func (t *timeline) Write(text []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.out.Write(text)
}

// bell sounds only on a terminal.
func (t *timeline) bell() {
	if file, ok := t.out.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
			fmt.Fprint(t, "\a")
		}
	}
}

// printable keeps a name that came off the network from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || (r >= 0x7F && r < 0xA0) {
			return '?'
		}
		return r
	}, text)
}

// short is the user part of an ID.
func short(id string) string {
	name, _, _ := strings.Cut(strings.TrimPrefix(id, "sip:"), "@")
	return name
}

func nameOf(p mcptt.Party) string { return cmp.Or(p.Alias, short(p.ID)) }

func describeParty(p mcptt.Party) string {
	text := nameOf(p)
	if p.Agency != "" {
		text += ", " + p.Agency
	}
	if p.Location != nil {
		text += fmt.Sprintf(", at %.4f, %.4f", p.Location.Latitude, p.Location.Longitude)
	}
	return text
}

func describeMessage(m mcptt.Message) string {
	from := describeParty(m.From)
	if m.ToGroup {
		from += " on " + short(m.To)
	}
	switch note := m.Note; {
	case note.Delivery != "":
		return strings.TrimSpace(fmt.Sprintf("message %s is %s, says %s. %s", note.Ref, note.Delivery, nameOf(m.From), note.Text))
	case note.Reply:
		return fmt.Sprintf("%s acknowledged by %s", note.Order, from)
	case note.Order != "":
		return fmt.Sprintf("%s from %s", note.Order, from)
	case note.Status != nil:
		return strings.TrimSpace(fmt.Sprintf("status %d from %s: %s", *note.Status, from, note.Text))
	}
	return fmt.Sprintf("text from %s: %s", from, m.Note.Text)
}

// describeTalk says what a radio's display would.
func describeTalk(h rig.RadioHearing) string {
	var parts []string
	if h.Talker == mapping.UnitRange(lmr.P25).Last {
		parts = append(parts, "the network's own ID")
	} else if h.Talker != 0 {
		parts = append(parts, fmt.Sprint("unit ", h.Talker))
	}
	if h.Alias != "" {
		parts = append(parts, h.Alias)
	}
	if h.Talkgroup != 0 {
		parts = append(parts, fmt.Sprint("talkgroup ", h.Talkgroup))
	}
	if h.Emergency {
		parts = append(parts, "EMERGENCY")
	}
	if h.Encrypted {
		parts = append(parts, "encrypted")
	}
	return strings.Join(append(parts, string(h.Codec)), ", ")
}
