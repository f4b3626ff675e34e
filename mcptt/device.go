package mcptt

import (
	"slices"
	"strings"
)

// device is a piece of equipment. It is kept while someone is signed in on it, or it has a state to keep.
type device struct {
	id        string
	endpoints []*endpoint
	state     DeviceState
	// users were on it when it was disabled, and disabler did that.
	users    []*User
	disabler Party
	// inEmergency are the IDs of the users whose emergency state it keeps.
	inEmergency []string

	groupCalls, privateCalls pool
}

func (c *Core) device(id string) *device {
	if c.devices[id] == nil {
		c.devices[id] = &device{id: id, state: Enabled}
	}
	return c.devices[id]
}

// refusal is nil for a device that may be used, and for one that is not known.
func (d *device) refusal() error {
	switch {
	case d == nil || d.state == Enabled:
		return nil
	case d.state == Killed:
		return ErrKilled
	}
	return ErrStunned
}

func (d *device) stored() bool { return d.state != Enabled || len(d.inEmergency) > 0 }

// owners are those whose agencies have a say over it.
func (c *Core) owners(d *device) []*User {
	owners := slices.Clone(d.users)
	add := func(id string) {
		if !slices.ContainsFunc(owners, func(u *User) bool { return u.ID == id }) {
			owners = append(owners, c.anyone(id))
		}
	}
	for _, e := range d.endpoints {
		add(e.user.ID)
	}
	for _, id := range d.inEmergency {
		add(id)
	}
	return owners
}

func (c *Core) deviceChanged(d *device, about *User, by Party) {
	view := c.viewDevice(d)
	view.Users = []Party{c.party(about, nil)}
	c.publish(DeviceChanged{Device: view, By: by}, userScope(about))
	if len(d.endpoints) == 0 && !d.stored() {
		delete(c.devices, d.id)
	}
}

func (e Disable) apply(c *Core) error {
	_, by, err := c.sender(e.Endpoint, nil)
	if err != nil {
		return err
	}
	owners, err := c.mayDisable(by, e.Device)
	switch d := c.devices[e.Device]; {
	case err != nil:
		return err
	case e.State != Enabled && e.State != Stunned && e.State != Killed:
		return ErrNoControlRight
	case d != nil && d.state == Killed && e.State != Killed:
		return ErrKilled
	}
	d := c.device(e.Device)
	d.state, d.users, d.disabler, c.unsaved = e.State, owners, c.party(by, nil), true
	if e.State == Enabled {
		d.users = nil
	}
	if strings.HasPrefix(d.id, radioPrefix) {
		c.orderRadio(d, owners[0].ID)
		for _, k := range c.calls {
			c.reconsiderClaims(k)
		}
	}
	for _, signedIn := range slices.Clone(d.endpoints) {
		if e.State != Enabled {
			c.releaseAll(signedIn, EndDisabled)
		}
		if c.refresh(signedIn); e.State == Killed {
			c.detach(signedIn, EndDisabled)
			c.tell(signedIn, SignedOut{Reason: ErrKilled})
		}
	}
	for _, owner := range owners {
		c.deviceChanged(d, owner, d.disabler)
	}
	return nil
}

// mayDisable returns the device's users. It takes authority over one of them.
func (c *Core) mayDisable(by *User, id string) ([]*User, error) {
	if !by.Rights.ControlRadios {
		return nil, ErrNoControlRight
	}
	var owners []*User
	if d := c.devices[id]; d != nil {
		owners = c.owners(d)
	}
	if userID, isRadio := strings.CutPrefix(id, radioPrefix); isRadio && owners == nil && c.hasRadio(userID) {
		owners = []*User{c.anyone(userID)}
	}
	switch {
	case owners == nil:
		return nil, ErrUnknownDevice
	case !slices.ContainsFunc(owners, func(u *User) bool { return c.commands(by, u) }):
		return nil, ErrNoControlRight
	}
	return owners, nil
}

// commands is whether one user has authority over another. A radio of no agency is under those who share its link.
func (c *Core) commands(by, u *User) bool {
	if c.agencies.covers(by.Agency, u.Agency) {
		return true
	}
	return u.Agency == "" && c.users[u.ID] == nil && slices.ContainsFunc(c.trunks, func(t *trunk) bool {
		return t.carriesGroupOf(by) && (t.reaches(u.ID) || c.sightings.channel(u.ID).trunk == t.Endpoint)
	})
}

func (c *Core) orderRadio(d *device, userID string) {
	order := OrderInhibit
	if d.state == Enabled {
		order = OrderUninhibit
	}
	for _, t := range c.trunks {
		if t.reaches(userID) {
			c.tell(t.self, Message{From: d.disabler, To: userID, Note: Note{Order: order}})
		}
	}
}

// radioRefusal is why a trunk's user may do nothing routine, if so.
func (c *Core) radioRefusal(u *User) error { return c.devices[RadioDevice(u.ID)].refusal() }

// repeatInhibit is for a disabled radio that is heard: it was off, or out of range, when it was first told.
func (c *Core) repeatInhibit(u *User) {
	if c.radioRefusal(u) != nil {
		c.orderRadio(c.devices[RadioDevice(u.ID)], u.ID)
	}
}

// inEmergency is whether each transmission from the endpoint is an emergency.
func (e *endpoint) inEmergency() bool {
	return e.device != nil && slices.Contains(e.device.inEmergency, e.user.ID) && e.user.Rights.EmergencyCall
}

// setDeviceEmergency sets or clears a user's emergency state on the endpoint's device, and reports any change.
func (c *Core) setDeviceEmergency(e *endpoint, userID string, set bool) bool {
	d := e.device
	if d == nil || slices.Contains(d.inEmergency, userID) == set {
		return false
	}
	if d.inEmergency, c.unsaved = without(d.inEmergency, userID), true; set {
		d.inEmergency = append(d.inEmergency, userID)
	}
	for _, signedIn := range d.endpoints {
		c.tellProfile(signedIn)
	}
	c.deviceChanged(d, &e.user.User, Party{})
	return true
}
