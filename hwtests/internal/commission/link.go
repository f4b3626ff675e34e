// Package commission proves one link by itself, with no gateway, and writes the report that an installer leaves behind.
package commission

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"crosspatch/gateway"
	"crosspatch/lmr"
)

// Link is the link of a site that is under test.
type Link struct{ gateway.SiteLink }

// LoadLink finds a link in a site file by its name.
func LoadLink(path, name string) (Link, error) {
	site, err := gateway.LoadSite(path)
	if err != nil {
		return Link{}, err
	}
	links := site.Links()
	index := slices.IndexFunc(links, func(l gateway.SiteLink) bool { return l.Name == name })
	if index < 0 {
		var names []string
		for _, l := range links {
			names = append(names, fmt.Sprintf("%s (%s)", l.Name, l.Kind))
		}
		return Link{}, fmt.Errorf("name one link of %s; it has %s", path, cmp.Or(strings.Join(names, ", "), "none"))
	}
	return Link{links[index]}, nil
}

// unit is the ID under which the tests transmit, as the gateway would for a user who has none. 0 is the link's usual one.
func (l Link) unit() uint32 {
	const highestMDC = 0xDEEE
	if l.Settings.Traits().System == lmr.Analog {
		return cmp.Or(l.GatewayID, highestMDC)
	}
	return l.GatewayID
}

// talkgroup is the one to test on: the one that is wanted, or else the first.
func (l Link) talkgroup(wanted uint32) (uint32, error) {
	switch {
	case wanted != 0 && !slices.Contains(l.Talkgroups, wanted):
		return 0, fmt.Errorf("talkgroup %d is not mapped on link %s; add it to the link's talkgroups, or leave it out", wanted, l.Name)
	case !l.Settings.Traits().Talkgroups:
		return 0, nil
	}
	return cmp.Or(wanted, l.Talkgroups[0]), nil
}
