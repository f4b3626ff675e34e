// Package subnet says whether an address is in a list of networks.
package subnet

import (
	"net/netip"
	"slices"
)

// Contains takes an address as a socket gives it: [netip.Prefix] alone matches none with a zone, or mapped into IPv6.
func Contains(networks []netip.Prefix, address netip.Addr) bool {
	address = address.Unmap().WithZone("")
	return slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(address) })
}
