package site

import (
	"crosspatch/lmr"
	"crosspatch/lmr/analog/multicast"
	"crosspatch/lmr/analog/rtp"
	"crosspatch/lmr/analog/sip"
	"crosspatch/lmr/analog/usrp"
	"crosspatch/lmr/analog/wired"
	"crosspatch/lmr/p25/dfsi"
	"crosspatch/lmr/p25/issi"
	"crosspatch/lmr/p25/v24"
	"crosspatch/lmr/tetra/brew"
	"crosspatch/lmr/tetra/pei"
)

// kinds are the kinds of link. A new protocol needs its line here, and nothing else in the gateway.
var kinds = map[string]func() lmr.Settings{
	"analog":    func() lmr.Settings { return wired.NewSettings() },
	"brew":      func() lmr.Settings { return brew.NewSettings() },
	"dfsi":      func() lmr.Settings { return dfsi.NewSettings() },
	"issi":      func() lmr.Settings { return issi.NewSettings() },
	"multicast": func() lmr.Settings { return multicast.NewSettings() },
	"pei":       func() lmr.Settings { return pei.NewSettings() },
	"rtp":       func() lmr.Settings { return rtp.NewSettings() },
	"sip":       func() lmr.Settings { return sip.NewSettings() },
	"usrp":      func() lmr.Settings { return usrp.NewSettings() },
	"v24":       func() lmr.Settings { return v24.NewSettings() },
}
