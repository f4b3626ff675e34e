package mcptt

import (
	"testing"
	"time"
)

func (s *scene) queue(viewer, group string) (order string) {
	for _, waiting := range s.view(viewer, group).Call.Queue {
		order += waiting.ID + " "
	}
	return order
}

func TestQueueIsOrderedByUrgencyThenGroupThenUser(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.dispatcher("desk")
		d.group(police).Priority, d.group(police).QueueDepth = 150, 9
		d.user("cop").Priority, d.user("ben").Rights.ImminentPeril = 10, true
	}, "ann", "ben", "cat", "low", "chief", "cop")
	s.must(CreateRegroup{Operator("desk"), Regroup{ID: "patch", Groups: []string{fire, police}}})
	s.must(s.call("ann", "patch", inEmergency))
	s.must(RaiseEmergency{Endpoint: "ben", Group: "patch", Peril: true})
	s.must(RaiseEmergency{Endpoint: "cat", Group: "patch"})
	for _, id := range []EndpointID{"low", "chief", "cop", "ben", "cat"} {
		s.must(RequestFloor{Leg: s.on(id, "patch")})
	}
	equal(s, s.queue("desk", "patch"), "cat ben cop chief low ")
}

func TestJurisdictionAndDutyOrderEqualRequests(t *testing.T) {
	always := Hours{Shifts: []Shift{{Days: []time.Weekday{0, 1, 2, 3, 4, 5, 6}}}}
	s := stage(t, func(d *plan) {
		d.Areas, d.group(fire).QueueDepth = []Area{{Name: "town", Shape: town}}, 9
		d.user("ben").Jurisdiction, d.user("cat").Jurisdiction = "town", "town"
		d.user("dan").Jurisdiction, d.user("dan").Duty, d.user("trainee").Duty = "town", always, always
	}, "ann", "ben", "cat", "dan", "trainee")
	s.at(faraway, "ben")
	s.at(here, "cat", "dan")
	s.must(s.call("ann", fire))
	s.press("ben", "cat", "trainee", "dan")
	equal(s, s.queue("ann", fire), "dan cat trainee ben ")
	s.floor("ann", "granted")
}

func TestOverriddenTalkerGoesOnWhereTheGroupAllows(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.group(fire).DualTalker, d.group(fire).HearBoth, d.user("cat").Type = true, []string{"dispatcher"}, "dispatcher"
	}, "ann", "ben", "cat", "chief")
	s.must(s.join("ann"))
	s.press("ann")
	spurt := s.route.Spurt
	s.forget()
	s.press("chief")
	s.heard(fire, "chief", "ann", "ben", "cat")
	checkRoute(t, *s.route.Overridden, "ann", "cat")
	equal(s, last[Floor](s, "ann").Dual && last[Floor](s, "cat").Overridden != nil && last[Floor](s, "ben").Overridden == nil, true)
	s.told("ann", "taken chief")

	s.release("chief")
	s.heard(fire, "ann", "ben", "cat", "chief")
	equal(s, s.route.Spurt == spurt && s.route.Overridden == nil, true)
}

func TestThirdTalkerTakesThePlaceOfTheLowest(t *testing.T) {
	s := inCall(t, func(g *Group) { g.DualTalker = true }, "low", "ann", "ben", "chief")
	s.press("low", "ann")
	s.forget()
	s.press("chief")
	s.told("low", "revoked pre-empted", "taken chief")
	s.heard(fire, "chief", "ann", "ben", "low")
	checkRoute(t, *s.route.Overridden, "ann", "ben", "low")
	s.press("ben")
	s.floor("ben", "queued 1")
	s.must(raise("ben"))
	equal(s, s.route.Talker.ID+" "+s.route.Overridden.Talker.ID, "ben chief")
}
