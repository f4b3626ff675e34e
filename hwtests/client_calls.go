package hwtests

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

// pendingCall is a command that is still running, because its call or its turn to talk has to wait.
type pendingCall struct {
	giveUp context.CancelFunc
	done   chan error
}

func (c *clientOperator) callCommands() []command {
	speak := func(options client.CallOptions) action {
		return c.onGroup(func(ctx context.Context, path string) error { return c.talk(ctx, path, options) })
	}
	enter := func(options client.CallOptions) action {
		return c.inTurn(c.onGroup(func(ctx context.Context, _ string) error { return c.join(ctx, options) }))
	}
	return []command{
		{"talk", "[FILE.wav]", "take the floor and speak", c.inTurn(speak(client.CallOptions{}))},
		{"emergency", "[FILE.wav]", "start an emergency call, or upgrade the call, and speak", c.atOnce(speak(client.CallOptions{Emergency: true}))},
		{"peril", "[FILE.wav]", "the same for imminent peril", c.atOnce(speak(client.CallOptions{Peril: true}))},
		{"broadcast", "[area=AREA] [FILE.wav]", "speak with no reply; an AREA is LAT,LON,METRES or corners LAT,LON;LAT,LON;...", c.inTurn(c.onGroup(c.broadcast))},
		{"join", "", "start or join the call without talking", enter(client.CallOptions{})},
		{"ring", "", "call the chosen user, who answers by hand", enter(client.CallOptions{Manual: true})},
		{"proceed", "", "let a waiting call go ahead without its required members", c.onGroup(timed(func(ctx context.Context, _ string) error {
			return c.phone.Proceed(ctx, c.destination())
		}))},
		{"place", "", "ask for the place in the floor queue", c.inCall(func(_ context.Context, call *client.Call) { call.AskPosition() })},
		{"release", "", "give up a call or a turn that is waiting", c.atOnce(func(context.Context, string) error { return nil })},
		{"answer", "", "accept the call that is ringing", c.whenRinging(func(_ context.Context, call *client.Call) { call.Answer() })},
		{"decline", "", "turn it down", c.whenRinging(func(ctx context.Context, call *client.Call) { call.HangUp(ctx) })},
		{"hangup", "", "leave the call", c.inTurn(c.inCall(func(ctx context.Context, call *client.Call) { call.HangUp(ctx) }))},
		{"end", "", "end the group's call for everyone", c.request(func(ctx context.Context, _ string) error { return c.phone.EndCall(ctx, c.destination()) })},
		{"calls", "", "list the calls, and who talks in each", c.listCalls},
		{"ambient", "USER [unnoticed]", "hear a user's surroundings; hangup ends it", c.inTurn(timed(c.overhear))},
		{"be-heard", "USER", "let a user hear this device's surroundings", c.inTurn(timed(func(ctx context.Context, user string) error {
			return c.ambient(ctx, user, client.CallOptions{Ambient: mcptt.AmbientLocal})
		}))},
	}
}

func (c *clientOperator) destination() string { return c.screen.callFor(c.group) }

// mayWait gives the prompt back once the server says that the task has to wait, so that it can be given up or let
// proceed. An emergency or a peril is always waited for.
func (c *clientOperator) mayWait(ctx context.Context, urgent bool, task func(context.Context) error) error {
	if urgent {
		return task(ctx)
	}
	notices, done := c.phone.Notices(), make(chan error, 1)
	running, giveUp := context.WithCancel(ctx)
	go func() {
		done <- task(running)
		giveUp()
	}()
	for {
		notice, err := notices.Next(running)
		if err != nil {
			return <-done
		}
		advice, _ := notice.(mcptt.Advice)
		floor, _ := notice.(mcptt.Floor)
		if advice.Kind == mcptt.AdviceWaiting || advice.Kind == mcptt.AdviceQueued || floor.Kind == mcptt.FloorQueued {
			c.pending = &pendingCall{giveUp, c.watchOver(done)}
			return nil
		}
	}
}

// watchOver shows a failure as it happens to someone at the prompt. A script gets it at its next step.
func (c *clientOperator) watchOver(done chan error) chan error {
	if len(c.Commands) > 0 {
		return done
	}
	shown := make(chan error)
	go func() {
		defer close(shown)
		if err := <-done; err != nil && !errors.Is(err, context.Canceled) {
			c.report("the call that was waiting: %v", err)
		}
	}()
	return shown
}

// settle waits for the pending call, if there is one.
func (c *clientOperator) settle() error {
	pending := c.pending
	if c.pending = nil; pending == nil {
		return nil
	}
	if err := <-pending.done; err != nil {
		return fmt.Errorf("the call that was waiting: %w", err)
	}
	return nil
}

// inTurn runs after the pending call.
func (c *clientOperator) inTurn(run action) action {
	return func(ctx context.Context, argument string) error {
		if err := c.settle(); err != nil {
			return err
		}
		return run(ctx, argument)
	}
}

// atOnce gives the pending call up.
func (c *clientOperator) atOnce(run action) action {
	return func(ctx context.Context, argument string) error {
		if c.pending != nil {
			c.pending.giveUp()
			_ = c.settle() // it was given up
		}
		return run(ctx, argument)
	}
}

func (c *clientOperator) talk(ctx context.Context, path string, options client.CallOptions) error {
	clip, err := speech(path, "check")
	if err != nil {
		return err
	}
	group := c.destination()
	if c.phone.Profile().Emergency {
		c.report("this device is in emergency, and so is each transmission until you cancel")
	}
	return c.mayWait(ctx, options.Emergency || options.Peril, func(ctx context.Context) error {
		if err := c.phone.TalkWith(ctx, group, clip, options); err != nil {
			return err
		}
		c.report("spoke for %.1f s", clip.Length().Seconds())
		return wait(ctx, "100ms") // for the release to arrive before any BYE
	})
}

func (c *clientOperator) broadcast(ctx context.Context, argument string) (err error) {
	options := client.CallOptions{Broadcast: true}
	if rest, confined := strings.CutPrefix(argument, "area="); confined {
		area, path, _ := strings.Cut(rest, " ")
		if options.Area, err = parseArea(area); err != nil {
			return err
		}
		argument = strings.TrimSpace(path)
	}
	return c.talk(ctx, argument, options)
}

func (c *clientOperator) join(ctx context.Context, options client.CallOptions) error {
	group := c.destination()
	if c.phone.Call(group) != nil {
		return nil
	}
	return c.mayWait(ctx, false, func(ctx context.Context) error {
		_, err := c.phone.Join(ctx, group, options)
		return err
	})
}

func (c *clientOperator) inCall(run func(context.Context, *client.Call)) action {
	return timed(func(ctx context.Context, _ string) error {
		call := c.phone.Call(c.destination())
		if call == nil || c.screen.hides(call.Group()) {
			return errors.New("not in a call")
		}
		run(ctx, call)
		return nil
	})
}

func (c *clientOperator) whenRinging(run func(context.Context, *client.Call)) action {
	return timed(func(ctx context.Context, _ string) error {
		calls := c.phone.Calls()
		i := slices.IndexFunc(calls, (*client.Call).Ringing)
		if i < 0 {
			return errors.New("no call is ringing")
		}
		run(ctx, calls[i])
		return nil
	})
}

func (c *clientOperator) listCalls(context.Context, string) error {
	calls := slices.DeleteFunc(c.phone.Calls(), func(call *client.Call) bool { return c.screen.hides(call.Group()) })
	c.report("calls: %d", len(calls))
	for _, call := range calls {
		state := "ringing"
		if floor := call.Floor(); floor.Kind != "" {
			state = describeFloor(floor)
		} else if !call.Ringing() {
			state = "waiting for the floor's state"
		}
		c.report("%s: %s; %s", c.screen.place(call.Group()), describeRank(call.Described()), state)
	}
	return nil
}

func (c *clientOperator) overhear(ctx context.Context, argument string) error {
	user, how, _ := strings.Cut(argument, " ")
	if how != "" && how != "unnoticed" {
		return fmt.Errorf("%q is not unnoticed", how)
	}
	return c.ambient(ctx, user, client.CallOptions{Ambient: mcptt.AmbientRemote, Unnoticed: how != ""})
}

// ambient makes the call the chosen one, so that hangup ends it.
func (c *clientOperator) ambient(ctx context.Context, user string, options client.CallOptions) error {
	if user == "" {
		return errors.New("name a user")
	}
	call, err := c.phone.Join(ctx, client.Ambient(c.uri(user)), options)
	if err == nil {
		c.group = call.Group()
	}
	return err
}
