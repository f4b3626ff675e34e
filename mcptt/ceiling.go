package mcptt

// Ceiling is the machine's own limit on the legs of routine calls, for when it cannot carry all that the directory
// allows. Under it the lowest priority goes first, whether or not a group pre-empts. Zero lifts it.
type Ceiling struct{ Legs int }

func (e Ceiling) apply(c *Core) error {
	c.ceiling.limit = max(e.Legs, 0)
	c.reseat()
	return nil
}

// underCeiling leaves out emergencies and perils, which go through however the machine is doing.
func (l *leg) underCeiling() bool { return !l.endpoint.isTrunk() && l.call.rank.class == ClassRoutine }

// RoutineLegs counts the legs that a [Ceiling] bears on: those that are in their calls, and those that wait for room.
func (c *Core) RoutineLegs() (seated, waiting int) {
	for _, k := range c.calls {
		for _, l := range k.legs {
			if l.underCeiling() {
				seated, waiting = seated+count(l.state != legWaiting), waiting+count(l.state == legWaiting)
			}
		}
	}
	return seated, waiting
}
