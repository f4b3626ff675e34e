package subnet

import (
	"net/netip"
	"testing"
)

func TestAddressIsFoundHoweverASocketGivesIt(t *testing.T) {
	networks := []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16"), netip.MustParsePrefix("fe80::/64")}
	for address, want := range map[string]bool{
		"10.1.2.3": true, "::ffff:10.1.2.3": true, "fe80::1": true, "fe80::1%eth0": true, "10.2.0.1": false, "fe81::1%eth0": false,
	} {
		if got := Contains(networks, netip.MustParseAddr(address)); got != want {
			t.Errorf("%s: %t", address, got)
		}
	}
}
