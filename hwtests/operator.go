package hwtests

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/internal/pause"
)

// Session is how a client or a simulator is driven, and where it reports.
type Session struct {
	// Commands are carried out in order, and the first to fail ends the session with its error. "help" lists them.
	Commands []string
	// Input, read a command a line, is used when there are no Commands. It may be nil.
	Input io.Reader
	// Stay is how long to go on listening afterwards. With no Commands, zero means until the context ends.
	Stay time.Duration
	// Dir, if set, receives each talk spurt heard, as a WAV file.
	Dir string
	Out io.Writer
}

// command is one thing that an operator can do.
type command struct {
	name, usage, help string
	run               action
}

type action = func(ctx context.Context, argument string) error

// operator runs a session.
type operator struct {
	Session
	*timeline
	who      string
	commands []command
	recorded int
	// finish, if set, waits for whatever the Commands have left running.
	finish func() error
}

func newOperator(session Session, who string) (*operator, error) {
	if session.Dir != "" {
		if err := os.MkdirAll(session.Dir, 0o755); err != nil {
			return nil, err
		}
	}
	return &operator{Session: session, timeline: newTimeline(session.Out), who: who}, nil
}

func (o *operator) report(format string, args ...any) { o.say(o.who, format, args...) }

func (o *operator) run(ctx context.Context, commands []command) error {
	ctx, quit := context.WithCancel(ctx)
	defer quit()
	o.commands = slices.Concat(commands, []command{
		{"wait", "TIME", "do nothing for a while, such as 2s", wait},
		{"help", "", "list the commands", o.help},
		{"quit", "", "stop", func(context.Context, string) error { quit(); return nil }},
	})
	for _, line := range o.Commands {
		if err := o.do(ctx, line); err != nil && ctx.Err() == nil {
			return err
		}
	}
	if o.finish != nil {
		if err := o.finish(); err != nil && ctx.Err() == nil {
			return err
		}
	}
	if len(o.Commands) > 0 || o.Stay > 0 {
		defer time.AfterFunc(o.Stay, quit).Stop()
	}
	if len(o.Commands) == 0 && o.Input != nil {
		o.report("is listening; type help for commands")
		o.obey(ctx, lines(ctx, o.Input))
	}
	<-ctx.Done()
	return nil
}

func (o *operator) obey(ctx context.Context, typed <-chan string) {
	for {
		select {
		case line := <-typed:
			if err := o.do(ctx, line); err != nil && ctx.Err() == nil {
				o.report("%v", err)
			}
		case <-ctx.Done():
			return
		}
	}
}

// lines reads on a goroutine that may outlive the session, since a read from a terminal cannot be interrupted.
func lines(ctx context.Context, input io.Reader) <-chan string {
	typed := make(chan string)
	go func() {
		for scanner := bufio.NewScanner(input); scanner.Scan(); {
			select {
			case typed <- scanner.Text():
			case <-ctx.Done():
				return
			}
		}
	}()
	return typed
}

func (o *operator) do(ctx context.Context, line string) error {
	name, argument, _ := strings.Cut(strings.TrimSpace(line), " ")
	i := slices.IndexFunc(o.commands, func(c command) bool { return c.name == name })
	switch {
	case name == "":
		return nil
	case i < 0:
		return fmt.Errorf("there is no command %q; help lists them", name)
	}
	if err := o.commands[i].run(ctx, strings.TrimSpace(argument)); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (o *operator) help(context.Context, string) error {
	var list []string
	for _, c := range o.commands {
		list = append(list, fmt.Sprintf("  %-32s %s", c.name+" "+c.usage, c.help))
	}
	o.heading(strings.Join(list, "\n"))
	return nil
}

func wait(ctx context.Context, argument string) error {
	length, err := time.ParseDuration(argument)
	if err != nil {
		return fmt.Errorf("%q is not a time; write it like 2s", argument)
	}
	pause.For(ctx, length)
	return nil
}

// speech reads a WAV file or, given none, picks a built-in sentence.
func speech(path, builtIn string) (rig.Clip, error) {
	if path == "" {
		return sentences.Get(builtIn).Clip, nil
	}
	return rig.ReadClip(path)
}

func parseStatus(text string) (uint16, error) {
	digits, base := text, 10 // a leading zero does not mean octal
	if hex, marked := strings.CutPrefix(strings.ToLower(text), "0x"); marked {
		digits, base = hex, 16
	}
	status, err := strconv.ParseUint(digits, base, 16)
	if err != nil {
		return 0, fmt.Errorf("%q is not a status; write it like 32770 or 0x8002", text)
	}
	return uint16(status), nil
}

func parsePosition(text string) (latitude, longitude float64, err error) {
	if parts := strings.Fields(strings.ReplaceAll(text, ",", " ")); len(parts) == 2 {
		latitude, latErr := strconv.ParseFloat(parts[0], 64)
		longitude, lonErr := strconv.ParseFloat(parts[1], 64)
		if latErr == nil && lonErr == nil && latitude >= -90 && latitude <= 90 && longitude >= -180 && longitude <= 180 {
			return latitude, longitude, nil
		}
	}
	return 0, 0, fmt.Errorf("%q is not a position; write degrees north and east, like 39.7392,-104.9903", text)
}

// record reports a spurt, and keeps it under a name that no earlier recording has.
func (o *operator) record(h rig.Hearing, from string) {
	kept := ""
	if o.Dir != "" && len(h.Frames) > 0 {
		path := ""
		for exists := true; exists; {
			o.recorded++
			path = filepath.Join(o.Dir, fmt.Sprintf("heard-%03d.wav", o.recorded))
			_, err := os.Stat(path)
			exists = err == nil
		}
		clip, err := h.Clip()
		if err == nil {
			err = clip.Write(path)
		}
		if kept = ": " + path; err != nil {
			kept = ", and could not keep it: " + err.Error()
		}
	}
	o.report("heard %.1f s (%s)%s", h.Length().Seconds(), from, kept)
}

// alongside runs tasks until the returned function has called stop and they have ended.
func alongside(stop func(), tasks ...func()) (finish func()) {
	var running sync.WaitGroup
	for _, task := range tasks {
		running.Go(task)
	}
	return func() {
		stop()
		running.Wait()
	}
}
