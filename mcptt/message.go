package mcptt

import "slices"

// Note is what a short message holds: a text or a status, an order to a radio, or a report on an earlier message.
type Note struct {
	Text string
	// Status is a number whose meaning the fleet defines, or nil. Text then gives that meaning, where it is known.
	Status *uint16
	Order  Order
	// Reply marks a radio's answer to an Order.
	Reply bool
	// Delivery, in a report, is how far the message with this Ref has got. Text then gives any detail.
	Delivery Delivery
	// Ref is the sender's name for the message, if it wants reports.
	Ref string
}

// Order is what a radio is told to do.
type Order string

// The orders. All but the first two need the right to control radios.
const (
	OrderCallAlert  Order = "call-alert"
	OrderRadioCheck Order = "radio-check"
	OrderInhibit    Order = "inhibit"
	OrderUninhibit  Order = "uninhibit"
	OrderMonitor    Order = "monitor"
)

// Delivery is a step on a message's way. Only Delivered means that the other side has it.
type Delivery string

// The steps.
const (
	DeliveryAccepted  Delivery = "accepted"
	DeliverySent      Delivery = "sent"
	DeliveryDelivered Delivery = "delivered"
	DeliveryFailed    Delivery = "failed"
)

// Post sends a short message to a group's affiliated members, or to one user. Nothing is stored for the absent.
type Post struct {
	Endpoint EndpointID
	As       *User
	// To is the ID of a group or of a user, or [Service.LocalDispatcher].
	To   string
	Note Note
	// Encrypted is whether it came from its device that way, as [Group.Encrypted] asks.
	Encrypted bool
}

// Message delivers a [Post].
type Message struct {
	From Party
	// FromTrunk is set when a radio sent it.
	FromTrunk bool
	// To is the ID of a group if ToGroup is set, and else of a user.
	To      string
	ToGroup bool
	// Encrypted is set when it must not be passed to a device in the clear.
	Encrypted bool
	Note      Note
}

func (Message) notice() {}

func (e Post) apply(c *Core) error {
	from, u, err := c.sender(e.Endpoint, e.As)
	if err != nil {
		return err
	}
	if err := c.mayPost(from, u, e); err != nil {
		return err
	}
	message := Message{From: c.party(u, nil), FromTrunk: from.isTrunk(), To: e.To, Note: e.Note}
	if g := c.open(e.To); g != nil && e.Note.Order == "" {
		return c.postToGroup(from, u, g, message, e.Encrypted)
	}
	if message.To, err = c.addressee(u, e.To); err != nil {
		return err
	}
	recipients, err := c.reach(from, u, message.To)
	if err != nil {
		return err
	}
	c.publish(message, &Scope{Users: []string{u.ID, message.To}, Closed: true})
	for _, recipient := range recipients {
		c.tell(recipient, message)
	}
	return nil
}

func (c *Core) mayPost(from *endpoint, u *User, e Post) error {
	switch order := e.Note.Order; {
	case from.isTrunk() && e.Note.Reply:
		return nil
	case from.isTrunk() && c.radioRefusal(u) != nil:
		return c.radioRefusal(u)
	case order == "" || order == OrderCallAlert || order == OrderRadioCheck:
		return nil
	case !u.Rights.ControlRadios:
		return ErrNoControlRight
	case c.users[e.To] == nil && !c.hasRadio(e.To):
		return ErrUnknownUser
	case !c.commands(u, c.anyone(e.To)):
		return ErrNoControlRight
	case order == OrderUninhibit: // one that has been stunned is freed by reviving it
		return c.radioRefusal(c.anyone(e.To))
	}
	return nil
}

// postToGroup reaches the whole of a patch.
func (c *Core) postToGroup(from *endpoint, u *User, g *group, message Message, encrypted bool) error {
	switch {
	case !g.has(u):
		return g.refusalFor(u)
	case g.broadcasts() && g.mayStart(from, u) != nil:
		return g.mayStart(from, u)
	case g.calling().exposedBy(from, encrypted):
		return ErrUnencrypted
	case from.isTrunk():
		from = from.trunk.channel(g.ID)
	}
	message.ToGroup, message.From.Type = true, u.typeOn(g.ID)
	message.Encrypted = g.calling().encrypted()
	c.publish(message, g.calling().scope())
	for _, e := range g.calling().affiliated {
		if message.To = e.knows(g); e != from {
			c.tell(e, message)
		}
	}
	return nil
}

// knows is the name by which an endpoint knows a group that may reach it only through a patch.
func (e *endpoint) knows(g *group) string {
	if slices.Contains(e.affiliated, g) {
		return e.calls(g)
	}
	return e.calls(g.calling())
}

// reach finds where a user may be: on their devices, or behind a trunk on which the sender has a group.
func (c *Core) reach(from *endpoint, sender *User, id string) ([]*endpoint, error) {
	var found []*endpoint
	known := c.users[id] != nil
	if known {
		found = slices.DeleteFunc(slices.Clone(c.users[id].endpoints), func(e *endpoint) bool { return e.device.refusal() != nil })
	}
	for _, t := range c.trunks {
		if t.carriesGroupOf(sender) && t.reaches(id) {
			found, known = append(found, t.self), true
		}
	}
	switch found = without(found, from); {
	case !known:
		return nil, ErrUnknownUser
	case len(found) == 0:
		return nil, ErrUnreachable
	}
	return found, nil
}
