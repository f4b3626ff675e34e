package site

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"crosspatch/gateway/internal/bridge"
	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// linkSection is the keys that every link has, beside those of its kind.
type linkSection struct {
	Place
	Name            string        `yaml:"name"`
	Kind            string        `yaml:"kind"`
	Alias           string        `yaml:"alias"`
	Agency          string        `yaml:"agency"`
	Group           word          `yaml:"group" ref:"group"`
	Talkgroups      []pair        `yaml:"talkgroups" ref:"group"`
	DefaultGroup    word          `yaml:"default_group" ref:"group"`
	Channels        int           `yaml:"channels" range:"0..1000"`
	UnknownRadios   bridge.Policy `yaml:"unknown_radios" oneof:"allow anonymous refuse"`
	GatewayID       uint32        `yaml:"gateway_id" range:"1..16777212"`
	Dispatcher      word          `yaml:"dispatcher" ref:"user"`
	SendLocation    bool          `yaml:"send_location"`
	DecidesFloor    bool          `yaml:"decides_floor"`
	WhenBusy        string        `yaml:"when_busy" oneof:"hold drop"`
	KeyUpDelay      time.Duration `yaml:"key_up_delay" range:"0s..5s"`
	TailDelay       time.Duration `yaml:"tail_delay" range:"0s..5s"`
	DeafTime        time.Duration `yaml:"deaf_time" range:"0s..10s"`
	DeafWhileKeyed  bool          `yaml:"deaf_while_keyed"`
	CarrierTimeout  time.Duration `yaml:"carrier_timeout" range:"1s..10m"`
	TransmitTimeout time.Duration `yaml:"transmit_timeout" range:"1s..10m"`
	EmergencyTones  bool          `yaml:"emergency_tones"`
	AcknowledgeTone bool          `yaml:"acknowledge_tone"`
	CancelOnRoutine bool          `yaml:"cancel_on_routine"`
	ReceiveGain     float64       `yaml:"receive_gain" range:"-30..30"`
	TransmitGain    float64       `yaml:"transmit_gain" range:"-30..30"`
	BandFilter      bool          `yaml:"band_filter"`
	AutoLevel       string        `yaml:"auto_level" oneof:"off receive transmit both"`
}

// analogDeafTime covers a squelch tail. Digital links have none.
const analogDeafTime = 250 * time.Millisecond

func (r *reader) readLinks(nodes []*node, priorities map[lmr.System]mapping.Priorities, statuses map[uint16]string) {
	taken := map[string]int{}
	var listening []claimedPort
	for _, own := range []Listener{r.site.SIP, r.site.SIPTLS, r.site.HTTP} {
		listening = append(listening, claimedPort{own.Address, own.Problem("listen", "", "").Line})
	}
	for _, n := range nodes {
		radio := r.kindOf(n)
		if radio == nil {
			continue
		}
		l := linkSection{UnknownRadios: bridge.Allow, WhenBusy: "hold", CarrierTimeout: time.Minute, TransmitTimeout: 3 * time.Minute, EmergencyTones: true}
		r.section(n, "a "+n.find("kind").text+" link", &l, radio)
		traits := radio.Traits()
		talkgroups := r.talkgroupsOf(l, traits)
		if user, ok := radio.(lmr.TalkgroupUser); ok {
			user.UseTalkgroups(talkgroups.Talkgroups())
		}
		for _, mistake := range radio.Validate() {
			r.key(l.Place, mistake.Key, mistake.Key+": "+mistake.Problem, mistake.Cure)
		}
		for _, key := range []string{"listen", "audio_listen"} {
			listening = r.claimPort(l.Place, key, n.find(key), listening)
		}
		r.suitTraits(&l, traits)
		if l.KeyUpDelay >= l.TransmitTimeout {
			r.key(l.Place, "key_up_delay", fmt.Sprintf("key_up_delay %v leaves no time for speech before the transmit_timeout of %v", l.KeyUpDelay, l.TransmitTimeout),
				"shorten it, or raise transmit_timeout")
		}
		settings := l.settings(radio)
		settings.Priorities, settings.Talkgroups = priorities[traits.System], talkgroups
		settings.Dispatcher, settings.Statuses = r.dispatcherOf(l), statuses
		settings.User = mcptt.User{ID: r.uri(l.Place, "name", "", "link-"+l.Name), Alias: cmp.Or(l.Alias, l.Name), Agency: l.Agency}
		if r.named(l.Place, "link", l.Name, taken) {
			r.site.Links = append(r.site.Links, Link{Place: l.Place, Kind: l.Kind, Settings: settings})
		}
	}
}

// suitTraits sets the defaults that depend on the kind of link.
func (r *reader) suitTraits(l *linkSection, traits lmr.Traits) {
	if !l.has("deaf_time") && !traits.Emergency {
		l.DeafTime = analogDeafTime
	}
	// Where the far end arbitrates, it says itself when we no longer transmit.
	if !l.has("deaf_while_keyed") {
		l.DeafWhileKeyed = traits.HalfDuplex && !traits.Arbitrates
	}
	if !l.has("decides_floor") {
		l.DecidesFloor = traits.Arbitrates && !traits.HalfDuplex && !traits.Obeys
	}
	if l.DecidesFloor && !traits.Arbitrates {
		r.key(l.Place, "decides_floor", "this link's far end gives no grants, so it cannot decide the floor", "remove the key")
	}
	// A TETRA radio's vocoder does better without the lowest notes.
	if !l.has("band_filter") {
		l.BandFilter = traits.Codec == lmr.ACELP
	}
}

func (r *reader) dispatcherOf(l linkSection) string {
	id := r.userNames.ids[l.Dispatcher.text]
	if id == "" && l.Dispatcher.text == local {
		return r.site.Directory.Service.LocalDispatcher
	}
	if id != "" && !r.signsIn[id] {
		r.at(l.Dispatcher.line, fmt.Sprintf("dispatcher: %s has no password, and so cannot sign in", l.Dispatcher.text), "give them one, or name another user")
	}
	return r.user(l.Dispatcher)
}

func (r *reader) kindOf(n *node) lmr.Settings {
	names := slices.Sorted(maps.Keys(kinds))
	switch kind := n.find("kind"); {
	case !r.expect(n, "a link", shapeMapping):
	case kind == nil:
		r.at(n.line, "this link has no kind", suggest("", names))
	case kinds[kind.text] == nil:
		r.at(kind.line, fmt.Sprintf("kind: %q is not a kind of link", kind.text), suggest(kind.text, names))
	default:
		return kinds[kind.text]()
	}
	return nil
}

type claimedPort struct {
	address netip.AddrPort
	line    int
}

// claimPort finds two listeners in the file that could not both start.
func (r *reader) claimPort(place Place, key string, listen *node, others []claimedPort) []claimedPort {
	if listen == nil {
		return others
	}
	address, err := netip.ParseAddrPort(listen.text)
	if err != nil || address.Port() == 0 {
		return others
	}
	if i := slices.IndexFunc(others, func(other claimedPort) bool { return clash(other.address, address) }); i >= 0 {
		r.key(place, key, fmt.Sprintf("port %d is already used%s", address.Port(), onLine(others[i].line)), "give each its own port")
	}
	return append(others, claimedPort{address, listen.line})
}

func (l linkSection) settings(radio lmr.Settings) bridge.Settings {
	return bridge.Settings{
		Name: l.Name, Link: radio, UnknownRadios: l.UnknownRadios, GatewayID: l.GatewayID, HoldWhenBusy: l.WhenBusy == "hold",
		Channels: l.Channels, SendLocation: l.SendLocation, DecidesFloor: l.DecidesFloor,
		KeyUpDelay: l.KeyUpDelay, TailDelay: l.TailDelay, DeafTime: l.DeafTime, DeafWhileKeyed: l.DeafWhileKeyed,
		CarrierTimeout: l.CarrierTimeout, TransmitTimeout: l.TransmitTimeout,
		EmergencyTones: l.EmergencyTones, AcknowledgeTone: l.AcknowledgeTone, CancelOnRoutine: l.CancelOnRoutine,
		Inbound:  transcode.ConditionerOptions{GainDB: l.ReceiveGain, BandFilter: l.BandFilter, AutoLevel: l.AutoLevel == "receive" || l.AutoLevel == "both"},
		Outbound: transcode.ConditionerOptions{GainDB: l.TransmitGain, BandFilter: l.BandFilter, AutoLevel: l.AutoLevel == "transmit" || l.AutoLevel == "both"},
	}
}

func (r *reader) talkgroupsOf(l linkSection, traits lmr.Traits) *mapping.Talkgroups {
	table := &mapping.Talkgroups{}
	switch {
	case !traits.Talkgroups && (!l.has("group") || l.has("talkgroups") || l.has("default_group")):
		r.key(l.Place, "talkgroups", "this link is one channel, with no talkgroups", "give it just a group, like group: fire1")
	case !traits.Talkgroups:
		if id := r.group(l.Group); id != "" {
			_ = table.Add(0, id) // the table is empty
			_ = table.SetDefault(id)
		}
	case len(l.Talkgroups) == 0 || l.has("group"):
		r.key(l.Place, "group", "this link needs a table of talkgroups", "write it like talkgroups: {4321: fire1}")
	default:
		r.fillTalkgroups(table, l, mapping.TalkgroupRange(traits.System))
	}
	return table
}

func (r *reader) fillTalkgroups(table *mapping.Talkgroups, l linkSection, bounds mapping.Range) {
	for _, row := range l.Talkgroups {
		id := r.group(word{row.value, row.line})
		talkgroup, ok := parseRange(row.key, bounds)
		if !ok || talkgroup.First != talkgroup.Last {
			r.at(row.line, fmt.Sprintf("talkgroup %s is out of range", row.key), fmt.Sprintf("use one number from %d to %d", bounds.First, bounds.Last))
		} else if err := table.Add(talkgroup.First, id); id != "" && err != nil {
			r.at(row.line, "duplicate mapping: "+err.Error(), "keep one line for each talkgroup and each group")
		}
	}
	if !l.has("default_group") {
		return
	}
	if id := r.group(l.DefaultGroup); id != "" {
		if err := table.SetDefault(id); err != nil {
			r.at(l.DefaultGroup.line, "default_group: "+err.Error(), "add it to the link's talkgroups")
		}
	}
}
