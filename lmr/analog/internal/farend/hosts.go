package farend

import (
	"fmt"
	"net/netip"

	"crosspatch/internal/subnet"
	"crosspatch/lmr"
)

// Hosts are the machines that a link admits.
type Hosts []netip.Prefix

// ParseHosts reads the IP addresses and networks listed under a key.
func ParseHosts(key string, entries []string) (hosts Hosts, problems []lmr.SettingError) {
	for _, entry := range entries {
		network, err := netip.ParsePrefix(entry)
		if ip, notIP := netip.ParseAddr(entry); notIP == nil && !ip.IsUnspecified() {
			network, err = ip.Unmap().Prefix(ip.Unmap().BitLen())
		}
		if err != nil || network.Addr().IsMulticast() {
			problems = append(problems, lmr.SettingError{Key: key, Problem: fmt.Sprintf("%q is not the IP address of a machine or a network", entry),
				Cure: "write it without a port, like 192.0.2.10 or 192.0.2.0/28"})
			continue
		}
		hosts = append(hosts, network)
	}
	return hosts, problems
}

// Contain reports whether an address is one of them.
func (h Hosts) Contain(ip netip.Addr) bool {
	return subnet.Contains(h, ip)
}
