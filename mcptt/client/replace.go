package client

import (
	"time"

	"crosspatch/mcptt"
)

// byeWait is how long a replaced call stays, for a BYE that the invitation has overtaken.
const byeWait = 5 * time.Second

// makeWayFor gives up an older call on an invitation's group. A server that has taken over from another knows nothing
// of it, and so will never end it.
func (c *Client) makeWayFor(invited *Call, invite mcptt.Invite) {
	for _, old := range c.Calls() {
		if old != invited && old.Group() == invite.Call.Group && !invite.Discreet && !invite.Manual {
			old.replaced.Store(true)
			time.AfterFunc(byeWait, func() { old.close() })
		}
	}
}
