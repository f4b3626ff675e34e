package mcptt

import (
	"slices"
	"testing"
)

func TestUserIsServedOnEachDevice(t *testing.T) {
	s := newScene(t, nil, "ann", "ben")
	s.must(SignIn{Endpoint: "tablet", User: "ben"})
	s.must(s.call("ann", fire))
	s.heard(fire, "ann", "ben", "tablet")
	s.must(SignOut{"ben"})
	s.heard(fire, "ann", "tablet")
}

func TestUsersShareOneDevice(t *testing.T) {
	s := stage(t, func(d *plan) { d.dispatcher("desk") }, "ann", "desk")
	s.must(SignIn{Endpoint: "ben", User: "ben", Device: "engine"})
	s.must(SignIn{Endpoint: "cop", User: "cop", Device: "engine"})
	s.must(s.call("ann", fire))
	s.heard(fire, "ann", "ben")
	s.names(find(s.core.Devices("desk"), func(d DeviceView) bool { return d.ID == "engine" }).Users, "ben", "cop")

	s.must(Disable{"desk", "engine", Stunned})
	s.refused(s.call("ben", fire), ErrStunned)
	s.refused(s.call("cop", police), ErrStunned)
}

func TestDirectoryChangesWithoutDroppingCalls(t *testing.T) {
	s := newScene(t, nil, "ann", "ben", "cat", "dan", "cop")
	s.refused(SignIn{Endpoint: "eve", User: "eve"}, ErrUnknownUser)
	s.must(s.call("ann", fire))
	spurt := s.routes[fire].Spurt
	s.reconfigure(func(d *plan) {
		d.user("eve", fire)
		d.user("cop", fire)
		d.user("ann").Alias = "Captain"
		d.user("cat").Groups = nil
		d.Users = slices.DeleteFunc(d.Users, func(u User) bool { return u.ID == "dan" })
	})
	s.signIn("eve")
	s.heard(fire, "ann", "ben", "cop", "eve")
	equal(s, s.routes[fire].Spurt, spurt)
	equal(s, last[Floor](s, "eve").Talker.Alias, "Captain")
	s.released("cat", EndDeaffiliated)
	equal(s, last[SignedOut](s, "dan").Reason, ErrUnknownUser)
	none[Released](s, "ann", "ben")
}

func TestUsersAndGroupsAreShownByAlias(t *testing.T) {
	s := newScene(t, func(g *Group) { g.Alias = "Fire 1" }, "ann")
	s.signIn("ben")
	s.must(s.call("ann", fire))
	call := last[Invite](s, "ben").Call
	equal(s, call.Alias+" "+call.Caller.Alias, "Fire 1 ANN")
	equal(s, last[Profile](s, "ben").Groups[0].Alias, "Fire 1")
}

func TestStunIsTemporaryAndKillIsNot(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("cop").Agency, d.user("cop").Rights.ControlRadios = "City", true }, "ann", "ben", "cat", "chief", "cop")
	s.must(s.call("ann", fire))
	s.refused(Disable{"cat", "ben", Stunned}, ErrNoControlRight)
	s.refused(Disable{"cop", "ben", Stunned}, ErrNoControlRight)
	s.refused(Disable{"chief", "nothing", Stunned}, ErrUnknownDevice)

	s.must(Disable{"chief", "ben", Stunned})
	s.released("ben", EndDisabled)
	s.heard(fire, "ann", "cat", "chief")
	s.refused(s.privately("ann", "ben"), ErrUnreachable)
	s.at(here, "ben")
	s.restart("ann", "ben", "chief")
	equal(s, last[Profile](s, "ben").State, Stunned)
	s.must(s.call("ann", fire))
	s.heard(fire, "ann", "chief")
	s.must(Disable{Operator("chief"), "ben", Enabled})
	s.heard(fire, "ann", "ben", "chief")

	s.must(Disable{"chief", "ben", Killed})
	equal(s, last[SignedOut](s, "ben").Reason, ErrKilled)
	s.restart("chief")
	s.refused(SignIn{Endpoint: "ben", User: "ben"}, ErrKilled)
	s.refused(Disable{"chief", "ben", Enabled}, ErrKilled)
	s.must(SignIn{Endpoint: "new phone", User: "ben"})
}

func TestStunnedRadioIsInhibitedAndBlockedExceptInEmergency(t *testing.T) {
	s := newScene(t, nil, "ann", "chief", "radio")
	unit := radioUser("unit", fire)
	s.must(keys("radio", fire, unit, false))
	s.forget()
	s.must(Disable{"chief", RadioDevice("unit"), Stunned})
	s.told("radio", "message chief inhibit", "revoked sending without permission")
	s.release("radio")
	s.forget()
	s.refused(keys("radio", fire, unit, false), ErrStunned)
	s.told("radio", "message chief inhibit")
	s.refused(Post{Endpoint: "chief", To: "unit", Note: Note{Order: OrderUninhibit}}, ErrStunned)
	s.must(keys("radio", fire, unit, true))
	s.heard(fire, "unit", "ann", "chief")
	s.must(Disable{"chief", RadioDevice("unit"), Enabled})
	equal(s, last[Message](s, "radio").Note.Order, OrderUninhibit)
}

func TestParticipantHasOneTypeOnEachGroup(t *testing.T) {
	s := stage(t, func(d *plan) {
		u := d.user("ann", police)
		u.Type, u.Types = "first responder", map[string]string{fire: "supervisor"}
	}, "ann", "ben", "cop")
	s.must(s.call("ann", fire))
	s.must(s.call("ann", police))
	equal(s, last[Floor](s, "ben").Talker.Type, "supervisor")
	equal(s, last[Floor](s, "cop").Talker.Type, "first responder")
	s.must(ReleaseFloor{s.on("ann", fire)})
	s.press("ben")
	equal(s, s.routes[fire].Talker.Type, DefaultType)
}
