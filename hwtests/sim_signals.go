package hwtests

import (
	"fmt"
	"strings"

	"crosspatch/lmr"
)

// describeSignal says what a simulated radio was sent, as its user would put it.
func describeSignal(message lmr.Message) string {
	switch m := message.(type) {
	case lmr.Alarm:
		if m.Cancelled {
			return "alarm cancelled" + fromUnit(m.Unit)
		}
		return "EMERGENCY alarm" + fromUnit(m.Unit)
	case lmr.AlarmAck:
		return fmt.Sprintf("the alarm of unit %d was acknowledged", m.Unit)
	case lmr.Text:
		return fmt.Sprintf("text%s: %q", fromUnit(m.From), m.Text)
	case lmr.Status:
		return fmt.Sprintf("status %d%s", m.Value, fromUnit(m.From))
	case lmr.Location:
		return fmt.Sprintf("position %.5f, %.5f%s", m.Latitude, m.Longitude, fromUnit(m.Unit))
	case lmr.Control:
		if m.Reply {
			return fmt.Sprintf("unit %d answered a %s", m.To, m.Order)
		}
		return fmt.Sprintf("%s for unit %d%s", m.Order, m.To, fromUnit(m.From))
	case lmr.Ring:
		if m.Emergency {
			return "EMERGENCY individual call; answering"
		}
		return "individual call; answering"
	case lmr.Answer:
		return "the individual call was answered"
	case lmr.HangUp:
		return strings.TrimSuffix("the individual call ended: "+m.Reason, ": ")
	}
	return fmt.Sprintf("%s %+v", strings.TrimPrefix(fmt.Sprintf("%T", message), "lmr."), message)
}

func fromUnit(unit uint32) string {
	if unit == 0 {
		return ""
	}
	return fmt.Sprintf(" from unit %d", unit)
}
