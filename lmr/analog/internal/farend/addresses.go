package farend

import (
	"net/netip"
	"strings"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
)

// CheckAddresses lists what is wrong with the keys listen and remote. One of them may have port 0.
func CheckAddresses(listen, remote, listenExample, remoteExample string) []lmr.SettingError {
	problems := udplink.AddressRule{Key: "listen", Example: listenExample, Local: true, AnyPort: true}.Check(listen)
	rule := udplink.AddressRule{Key: "remote", Example: remoteExample, AnyPort: !strings.HasSuffix(listen, ":0")}
	problems = append(problems, rule.Check(remote)...)
	local, localErr := netip.ParseAddrPort(listen)
	if far, err := netip.ParseAddrPort(remote); err == nil && localErr == nil && len(problems) == 0 && hearsItself(local, far) {
		problems = append(problems, errOwnAddress)
	}
	return problems
}

var errOwnAddress = lmr.SettingError{Key: "remote", Problem: "it is the link's own address, so the link would hear itself",
	Cure: "give the address that the far end listens on"}

func hearsItself(local, far netip.AddrPort) bool {
	return far == local || far.Port() == local.Port() && far.Addr().IsLoopback() && local.Addr().IsUnspecified()
}

// Open resolves both addresses and claims the local port.
func Open(listen, remote string) (*udplink.Socket, Config, error) {
	far, err := udplink.Resolve("remote", remote, netip.Addr{})
	if err != nil {
		return nil, Config{}, err
	}
	local, err := udplink.Resolve("listen", listen, far.Addr())
	if err != nil {
		return nil, Config{}, err
	}
	if hearsItself(local, far) {
		return nil, Config{}, errOwnAddress
	}
	socket, err := udplink.Listen("listen", local, udplink.Voice)
	return socket, Config{Remote: far, KeepAlive: local.Port() == 0}, err
}
