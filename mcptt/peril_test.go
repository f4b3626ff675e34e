package mcptt

import (
	"testing"
	"time"
)

func TestImminentPerilIsRaisedKeptAndCancelled(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("low").Rights.ImminentPeril, d.group(fire).PerilTimeout = true, time.Hour }, "ann", "low", "chief")
	s.refused(s.call("ann", fire, inPeril), ErrNoPerilRight)
	s.must(s.call("chief", fire))
	s.must(s.call("low", fire, inPeril))
	equal(s, last[Peril](s, "ann").By.ID, "low")
	s.floor("chief", "revoked pre-empted")
	equal(s, last[Floor](s, "chief").Peril, true)
	none[Emergency](s, "ann")

	s.pass(time.Minute)
	s.restart("ann", "low", "chief")
	s.must(s.call("ann", fire))
	equal(s, last[Invite](s, "chief").Call.PerilBy.ID, "low")
	s.refused(CancelEmergency{Endpoint: "ann", Group: fire, Peril: true}, ErrNoPerilCancelRight)
	s.must(CancelEmergency{Endpoint: "chief", Group: fire, Peril: true})
	equal(s, !last[Peril](s, "ann").Active && last[Peril](s, "ann").By.ID == "chief", true)

	s.must(RaiseEmergency{Endpoint: "low", Group: fire, Peril: true})
	s.pass(time.Hour)
	equal(s, last[Peril](s, "ann").Active, false)
}

func TestEmergencyReplacesItsUsersOwnPerilOnly(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("ann").Rights.ImminentPeril, d.user("ben").Rights.ImminentPeril = true, true }, "ann", "ben")
	s.must(s.call("ann", fire, inPeril))
	s.must(RaiseEmergency{Endpoint: "ben", Group: fire, Peril: true})
	s.must(raise("ann"))
	s.must(cancel("ann"))
	equal(s, s.view("ann", fire).Call.Class, ClassPeril)
	equal(s, len(s.view("ann", fire).Perils), 1)
}

func TestUserInALowerCallHearsAnEmergency(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.user("ben", police).Limits = Limits{CallsPerDevice: 1}
		d.user("cat", police).Limits = Limits{TransmissionsPerDevice: 1}
		d.user("dan", police)
	}, "ann", "ben", "cat", "dan", "low", "cop")
	s.must(s.call("ann", fire))
	s.must(s.call("cop", police))
	s.must(Leave{s.on("dan", police)})
	s.must(s.privately("low", "dan"))
	s.heard(police, "cop")
	s.must(RaiseEmergency{Endpoint: "cop", Group: police})
	s.heard(police, "cop", "ben", "cat", "dan")
	s.heard(fire, "ann", "dan", "low")
}

func TestEmergencyGoesToTheUsersFixedGroupOrTheSelectedOne(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("both").EmergencyGroup = police }, "ann", "ben", "both", "cop")
	s.must(s.call("both", fire, inEmergency))
	s.affiliated("both", police)
	s.heard(police, "both", "cop")
	s.must(RaiseAlert{Endpoint: "both", Group: fire})
	equal(s, last[Alert](s, "cop").From.ID, "both")
	s.told("ann")
	s.must(CancelEmergency{Endpoint: "both", Group: fire})
	equal(s, last[Emergency](s, "cop").Active, false)

	s.must(RaiseAlert{Endpoint: "ann"})
	equal(s, last[Alert](s, "ben").Group, fire)
}

func TestOpenAlertsAreTakenOnlyWhereConfigured(t *testing.T) {
	s := newScene(t, nil, "trainee", "cop")
	stranger := RaiseOpenAlert{From: Party{ID: "stranger", Location: &here}}
	s.refused(stranger, ErrNoAlertRight)
	s.refused(RaiseAlert{Endpoint: "trainee", Group: fire}, ErrNoAlertRight)
	s.reconfigure(func(d *plan) { d.Service.OpenAlertGroup = police })
	s.refused(RaiseOpenAlert{From: Party{ID: "ann"}}, ErrNoAlertRight)
	s.must(stranger)
	equal(s, last[Alert](s, "cop").Unverified && *last[Alert](s, "cop").From.Location == here, true)
	s.must(RaiseAlert{Endpoint: "trainee", Group: fire})
	equal(s, last[Alert](s, "cop").From.ID, "trainee")
	s.told("trainee", "alert trainee receipt")
}

func TestAlertStyleIsTheAdministratorsOrWithinPolicyTheUsers(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.user("ann").Preferences.Receipt, d.user("ben").AlertStyles = StyleSilent, []Style{StyleVisual}
	}, "ann", "ben", "cat")
	s.refused(Prefer{"ben", Preferences{Incoming: StyleSilent}}, ErrNoPreferenceRight)
	s.must(Prefer{"ben", Preferences{Incoming: StyleVisual}})
	s.restart("ann", "ben", "cat")
	s.must(RaiseAlert{Endpoint: "ann", Group: fire})
	equal(s, [3]Style{last[Alert](s, "ann").Style, last[Alert](s, "ben").Style, last[Alert](s, "cat").Style}, [3]Style{StyleSilent, StyleVisual, StyleAudible})
}

func TestDeviceStaysInEmergencyUntilCancelledOnIt(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("ann", police) }, "ann", "ben", "chief", "cop")
	s.must(SignIn{Endpoint: "tablet", User: "ann"})
	s.must(RaiseAlert{Endpoint: "ann", Group: fire})
	s.must(CancelAlert{Endpoint: "chief", Group: fire, Of: "ann"})
	s.told("ben", "alert ann", "alert ann cancelled chief")
	s.must(CancelEmergency{Endpoint: "tablet"})
	s.restart("ann", "ben", "chief", "cop")
	equal(s, last[Profile](s, "ann").Emergency, true)

	s.must(s.call("ann", police))
	equal(s, s.routes[police].Urgent, true)
	s.must(s.privately("ann", "chief"))
	equal(s, last[Invite](s, "chief").Call.Class, ClassEmergency)
	s.must(s.call("ben", fire, silently))
	s.press("ann")
	equal(s, s.routes[fire].Urgent, true)

	s.must(CancelEmergency{Endpoint: "ann"})
	equal(s, last[Profile](s, "ann").Emergency || len(s.saved.Signals) > 0, false)
	s.release("ann")
	s.press("ann")
	equal(s, s.routes[fire].Emergency, false)
}

func TestDispatcherCancelsAlertsThroughoutTheirAgency(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.group(fire).Agency, d.user("desk").Rights.CancelOthers = "County", true
		d.user("cop").Agency, d.user("cop").Rights.CancelOthers = "City", true
	}, "ann", "ben")
	s.must(RaiseAlert{Endpoint: "ann", Group: fire})
	s.refused(CancelAlert{Endpoint: Operator("cop"), Group: fire, Of: "ann"}, ErrNoAlertCancelRight)
	s.must(CancelAlert{Endpoint: Operator("desk"), Group: fire, Of: "ann"})
	s.told("ben", "alert ann", "alert ann cancelled desk")
}

func TestEmergenciesAndAlertsOutlastARestart(t *testing.T) {
	s := newScene(t, func(g *Group) { g.EmergencyTimeout = time.Hour }, "ann", "radio")
	s.at(here, "ann")
	s.must(RaiseAlert{Endpoint: "ann", Group: fire})
	s.must(s.radioKeys("unit", true))
	s.pass(59 * time.Minute)
	s.restart("ben", "radio")
	equal(s, *all[Alert](s, "ben")[0].From.Location, here)
	equal(s, last[Emergency](s, "radio").By.Alias, "UNIT")
	s.told("ben", "affiliated fire", "alert ann", "alert unit", "emergency unit")
	s.pass(time.Minute)
	s.told("ben", "cancelled", "alert unit cancelled")
}

func TestEnteringAHazardZoneRaisesAnAlert(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.Zones = []Zone{{Name: "gas", Group: fire, Shape: town, TellMember: true, Dispatchers: []string{"cop"}, CancelOnLeaving: true}}
	}, "ann", "ben", "cop", "radio")
	s.at(here, "cop")
	s.at(faraway, "ann")
	s.told("cop")
	s.at(here, "ann")
	s.at(nearby, "ann")
	equal(s, last[Alert](s, "ann").Zone, "gas")
	s.told("cop", "alert ann")
	s.at(faraway, "ann")
	s.told("cop", "alert ann cancelled")
	s.told("ben")
	s.told("radio")

	unit := radioUser("unit", fire)
	s.must(Locate{Endpoint: "radio", As: unit, Location: here})
	s.told("radio", "alert unit")
	s.restart("cop", "radio")
	s.told("cop", "affiliated police", "alert unit")
	s.must(CancelAlert{Endpoint: "cop", Group: fire, Of: "unit"})
	s.forget()
	s.must(Locate{Endpoint: "radio", As: unit, Location: nearby})
	s.told("cop")
}

func TestNewZoneAlertsForThoseAlreadyInside(t *testing.T) {
	s := newScene(t, nil, "ann", "chief")
	s.at(here, "ann")
	s.reconfigure(func(d *plan) {
		d.Zones = []Zone{{Name: "gas", Group: fire, Shape: town, Dispatchers: []string{"chief"}}}
	})
	s.at(faraway, "ann")
	s.told("chief", "alert ann")
	s.told("ann")
}
