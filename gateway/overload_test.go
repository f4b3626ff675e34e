package gateway

import "testing"

// governed runs a machine that keeps up with so many legs.
func governed(o *governor, carries, wanted, seconds int) (lateSeconds int) {
	for range seconds {
		seated, late := wanted, 0
		if o.ceiling > 0 {
			seated = min(wanted, o.ceiling)
		}
		if seated > carries {
			late, lateSeconds = 900, lateSeconds+1
		}
		o.look(1000, late, func() (int, int) { return seated, wanted - seated })
	}
	return lateSeconds
}

func TestGovernorFindsTheCeilingAndLiftsIt(t *testing.T) {
	var o governor
	if late := governed(&o, 3000, 6000, 600); late > 60 || o.ceiling < 2400 || o.ceiling > 3150 {
		t.Errorf("voice was late for %d s of 600, and the ceiling is %d", late, o.ceiling)
	}
	if governed(&o, 3000, 1000, secondsCalm); o.ceiling != 0 {
		t.Errorf("with the load gone the ceiling is %d", o.ceiling)
	}
}

func TestGovernorShedsNothingForAStallOrFromASmallSite(t *testing.T) {
	var o governor
	for range 10 {
		governed(&o, 0, 2000, 1)
		governed(&o, 3000, 2000, 1)
	}
	if governed(&o, 3000, 2000, 1); o.ceiling != 0 {
		t.Errorf("stalls of a second set a ceiling of %d", o.ceiling)
	}
	if governed(&o, 0, leastCeiling, 60); o.ceiling != 0 {
		t.Errorf("a small site got a ceiling of %d", o.ceiling)
	}
}
