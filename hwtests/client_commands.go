package hwtests

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

func (c *clientOperator) commandList() []command {
	return slices.Concat(c.groupCommands(), c.callCommands(), c.alertCommands(), c.messageCommands(), c.dispatchCommands())
}

// timed gives up on a server that does not answer.
func timed(run action) action {
	return func(ctx context.Context, argument string) error {
		ctx, stop := context.WithTimeout(ctx, answerLimit)
		defer stop()
		return run(ctx, argument)
	}
}

func (c *clientOperator) onGroup(run action) action {
	return func(ctx context.Context, argument string) error {
		if c.group == "" {
			return errors.New("no group is chosen; use: group NAME")
		}
		return run(ctx, argument)
	}
}

// request is a command that needs a chosen group, and one answer from the server.
func (c *clientOperator) request(run action) action { return c.inTurn(c.onGroup(timed(run))) }

// about is a command whose argument is a name in the domain.
func (c *clientOperator) about(run func(ctx context.Context, id string) error) action {
	return timed(func(ctx context.Context, name string) error {
		if name == "" {
			return errors.New("give a name")
		}
		return run(ctx, c.uri(name))
	})
}

func (c *clientOperator) groupCommands() []command {
	return []command{
		{"groups", "", "list the user's groups", func(context.Context, string) error { c.screen.listGroups(c.group); return nil }},
		{"group", "NAME", "choose the group that the commands are for", func(_ context.Context, name string) error { c.group = c.uri(name); return nil }},
		{"user", "NAME", "choose a user instead, for a private call or a message", c.about(func(_ context.Context, id string) error {
			c.group = client.Private(id)
			return nil
		})},
		{"affiliate", "[NAME...]", "affiliate to these groups and no others", timed(func(ctx context.Context, names string) error {
			return c.phone.Affiliate(ctx, c.uris(strings.Fields(names))...)
		})},
		{"monitor", "NAME", "affiliate to one more group", c.about(func(ctx context.Context, id string) error {
			return c.addAffiliation(ctx, c.screen.affiliations(), id)
		})},
		{"watch", "NAME", "show who is in a group's call, as that changes", c.about(c.phone.Watch)},
		{"unwatch", "NAME", "stop that", c.about(c.phone.Unwatch)},
		{"prefer", "[KEY=VALUE...]", "set monitoring=GROUP,... tone=off, and receipt= and incoming= audible, visual or silent", timed(c.prefer)},
		{"locate", "LAT,LON", "report a position", timed(c.locate)},
		{"await", "TEXT", "wait until the screen has shown this", c.screen.await},
	}
}

func (c *clientOperator) alertCommands() []command {
	return []command{
		{"alert", "", "raise an emergency alert", timed(c.alert)},
		{"cancel", "", "cancel the emergency, and this device's emergency state", c.inTurn(timed(func(ctx context.Context, _ string) error {
			return c.phone.CancelEmergency(ctx, c.destination())
		}))},
		{"cancel-peril", "", "cancel the imminent peril", c.request(func(ctx context.Context, _ string) error { return c.phone.CancelPeril(ctx, c.destination()) })},
		{"cancel-alert", "[USER [ZONE]]", "cancel your alert, or another user's", timed(func(ctx context.Context, argument string) error {
			of, zone, _ := strings.Cut(argument, " ")
			return c.phone.CancelZoneAlert(ctx, c.alertGroup(), c.uri(of), zone)
		})},
		{"alerts", "", "show this device's state, and the alerts that stand", c.screen.listAlerts},
	}
}

func (c *clientOperator) messageCommands() []command {
	return []command{
		{"text", "TEXT", "send a text", c.request(func(ctx context.Context, text string) error { return c.post(ctx, mcptt.Note{Text: text}) })},
		{"status", "NUMBER", "send a status", c.request(c.status)},
		{"order", "ORDER", "send the chosen user's radio a call-alert, radio-check, inhibit, uninhibit or monitor", c.request(func(ctx context.Context, order string) error {
			return c.post(ctx, mcptt.Note{Order: mcptt.Order(order)})
		})},
	}
}

func (c *clientOperator) dispatchCommands() []command {
	set := func(state mcptt.DeviceState) action {
		return timed(func(ctx context.Context, device string) error { return c.phone.SetDeviceState(ctx, device, state) })
	}
	listen := func(on bool) action {
		return c.about(func(ctx context.Context, id string) error { return c.phone.Listen(ctx, id, on) })
	}
	return []command{
		{"regroup", "NAME [KEY=VALUE...]", "make a temporary group of groups= or of users=, area= and types=, with template=, priority=, " +
			"alias=, one-way=yes; with no keys, activate that preset", timed(c.regroup)},
		{"ungroup", "NAME", "tear it down", c.about(c.phone.RemoveRegroup)},
		{"listen", "USER", "hear a user's calls discreetly", listen(true)},
		{"unlisten", "USER", "stop that", listen(false)},
		{"stun", "DEVICE", "disable a device, or radio/USER-ID", set(mcptt.Stunned)},
		{"revive", "DEVICE", "enable it again", set(mcptt.Enabled)},
		{"kill", "DEVICE", "disable it for good", set(mcptt.Killed)},
		{"admin", "ARGUMENT...", "run crosspatch admin as this user", c.runAdmin},
	}
}

// alertGroup is empty, for the device's selected group, while a user is chosen.
func (c *clientOperator) alertGroup() string {
	if mcptt.IsPrivate(c.group) {
		return ""
	}
	return c.group
}

func (c *clientOperator) alert(ctx context.Context, _ string) error {
	notices := c.phone.Notices()
	if err := c.phone.Alert(ctx, c.alertGroup(), nil); err != nil {
		return err
	}
	_, err := rig.Await(ctx, notices, func(n mcptt.Alert) bool { return n.Receipt })
	return err
}

func (c *clientOperator) post(ctx context.Context, note mcptt.Note) error {
	if note == (mcptt.Note{}) {
		return errors.New("there is nothing to send")
	}
	c.posted++
	note.Ref = strconv.Itoa(c.posted)
	if err := c.phone.Post(ctx, strings.TrimPrefix(c.group, mcptt.PrivatePrefix), note); err != nil {
		return err
	}
	c.report("message %s is with the service", note.Ref)
	return nil
}

func (c *clientOperator) status(ctx context.Context, text string) error {
	status, err := parseStatus(text)
	if err != nil {
		return err
	}
	return c.post(ctx, mcptt.Note{Status: &status})
}

func (c *clientOperator) locate(ctx context.Context, text string) error {
	where, err := parseLocation(text)
	if err != nil {
		return err
	}
	return c.phone.Locate(ctx, where)
}

func (c *clientOperator) prefer(ctx context.Context, argument string) error {
	keys, err := parseKeys(argument, "monitoring", "tone", "receipt", "incoming")
	if err != nil {
		return err
	}
	if tone := cmp.Or(keys["tone"], "on"); tone != "on" && tone != "off" {
		return errors.New("tone is on or off")
	}
	return c.phone.Prefer(ctx, mcptt.Preferences{
		Monitoring: c.uris(splitList(keys["monitoring"])), NoSetupTone: keys["tone"] == "off",
		Receipt: mcptt.Style(keys["receipt"]), Incoming: mcptt.Style(keys["incoming"]),
	})
}

func (c *clientOperator) regroup(ctx context.Context, argument string) error {
	name, rest, _ := strings.Cut(argument, " ")
	keys, err := parseKeys(rest, "groups", "users", "area", "types", "template", "priority", "alias", "one-way")
	if err != nil {
		return err
	}
	if oneWay := cmp.Or(keys["one-way"], "no"); oneWay != "yes" && oneWay != "no" {
		return errors.New("one-way is yes or no")
	}
	r := mcptt.Regroup{
		ID: c.uri(name), Alias: keys["alias"], Template: c.uri(keys["template"]), OneWay: keys["one-way"] == "yes",
		Groups: c.uris(splitList(keys["groups"])), Users: c.uris(splitList(keys["users"])), Types: splitList(keys["types"]),
	}
	if text, given := keys["priority"]; given {
		priority, err := strconv.ParseUint(text, 10, 8)
		if err != nil {
			return fmt.Errorf("the priority %q is not from 0 to 255", text)
		}
		r.Priority = new(uint8(priority))
	}
	if text, given := keys["area"]; given {
		if r.Area, err = parseArea(text); err != nil {
			return err
		}
	}
	return c.phone.Regroup(ctx, r)
}

func (c *clientOperator) runAdmin(ctx context.Context, line string) error {
	if c.admin == nil {
		return errors.New("the client has no API to use")
	}
	args, err := splitWords(line)
	if err != nil {
		return err
	}
	return c.admin(ctx, args, c.timeline)
}
