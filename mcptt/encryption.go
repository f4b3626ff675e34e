package mcptt

import "slices"

// encrypted holds too for a patch that reaches a group which is. A regroup takes it from its template.
func (g *group) encrypted() bool {
	return g.Encrypted || (g.regroup != nil && slices.ContainsFunc(g.below, func(sub *group) bool { return sub.Encrypted }))
}

// exposedBy is whether an endpoint's leg would carry in the clear what must not be.
func (g *group) exposedBy(e *endpoint, encrypted bool) bool {
	return !encrypted && !e.isTrunk() && g.encrypted()
}

// releaseExposed is for a call whose group has just come to require encryption.
func (c *Core) releaseExposed(k *call) {
	for _, l := range slices.Clone(k.legs) {
		if (l.joined || l.state == legConnected) && k.group.exposedBy(l.endpoint, l.encrypted) {
			c.release(l, EndUnencrypted)
		}
	}
}
