package mcptt

import "testing"

func TestCeilingShedsTheLowestPriorityAndNeverAnEmergency(t *testing.T) {
	s := crowded(t, func(d *plan) { d.Service.MaxLegs, d.group(police).Priority, d.group("ems").Priority = 0, 50, 150 })
	s.must(s.call("cop", police))
	s.must(s.call("ann", fire))
	s.must(Ceiling{Legs: 2})
	s.heard(fire, "ann", "ben")
	s.released("cop2", EndPreempted)

	s.must(s.call("medic", "ems"))
	s.heard("ems", "medic", "medic2")
	s.released("ben", EndPreempted)

	s.must(s.call("cop", police, inEmergency))
	s.heard(police, "cop", "cop2")
	s.heard("ems", "medic", "medic2")

	s.must(s.call("ann", fire))
	s.advised("ann", AdviceQueued)
	s.must(Ceiling{})
	s.heard(fire, "ann", "ben")
}
