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
	// To is the ID of a group or of a user.
	To   string
	Note Note
}

// Message delivers a [Post].
type Message struct {
	From Party
	// FromTrunk is set when a radio sent it.
	FromTrunk bool
	// To is the ID of a group if ToGroup is set, and else of a user.
	To      string
	ToGroup bool
	Note    Note
}

func (Message) notice() {}

func (e Post) apply(c *Core) error {
	from, u, err := c.sender(e.Endpoint, e.As)
	if err != nil {
		return err
	}
	harmless := e.Note.Order == "" || e.Note.Order == OrderCallAlert || e.Note.Order == OrderRadioCheck || (e.Note.Reply && from.trunk())
	if !harmless && !u.Rights.ControlRadios {
		return ErrNoControlRight
	}
	message := Message{From: c.party(u), FromTrunk: from.trunk(), To: e.To, Note: e.Note}
	var recipients []*endpoint
	if g := c.groups[e.To]; g != nil && e.Note.Order == "" {
		if !slices.Contains(u.Groups, g.ID) {
			return ErrNotMember
		}
		message.ToGroup, recipients = true, without(slices.Clone(g.affiliated), from)
	} else if recipients, err = c.reach(from, u, e.To); err != nil {
		return err
	}
	c.publish(message)
	for _, recipient := range recipients {
		c.tell(recipient, message)
	}
	return nil
}

// reach finds where a user may be: on their devices, or behind a trunk on which the sender has a group.
func (c *Core) reach(from *endpoint, sender *User, id string) ([]*endpoint, error) {
	var found []*endpoint
	known := c.users[id] != nil
	if known {
		found = slices.Clone(c.users[id].devices)
	}
	for _, trunk := range c.trunks {
		shared := slices.ContainsFunc(trunk.affiliated, func(g *group) bool { return slices.Contains(sender.Groups, g.ID) })
		if shared && trunk.reaches != nil && trunk.reaches(id) {
			found, known = append(found, trunk), true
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
