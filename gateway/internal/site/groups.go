package site

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"crosspatch/gateway/internal/media"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

const shortestEmergency = 10 * time.Second

type groupSection struct {
	Place
	Name       string          `yaml:"name"`
	ID         string          `yaml:"id"`
	Alias      string          `yaml:"alias"`
	Agency     string          `yaml:"agency"`
	Kind       mcptt.GroupKind `yaml:"kind" oneof:"prearranged chat announcement system"`
	Subgroups  []word          `yaml:"subgroups" ref:"group"`
	Closed     bool            `yaml:"closed"`
	Encrypted  bool            `yaml:"encrypted"`
	Callers    []word          `yaml:"callers" ref:"user"`
	Area       word            `yaml:"area"`
	Quorum     int             `yaml:"quorum" range:"1..1000000"`
	MaxMembers int             `yaml:"max_members" range:"0..100000000"`
	OffNetwork bool            `yaml:"off_network"`

	Priority          uint8         `yaml:"priority" range:"0..255"`
	Preempts          bool          `yaml:"preempts"`
	EndsWhenPreempted bool          `yaml:"ends_when_preempted"`
	Jurisdiction      word          `yaml:"jurisdiction"`
	Hours             *hoursSection `yaml:"hours"`
	EndsCalls         bool          `yaml:"ends_calls"`
	Spares            []word        `yaml:"spares" ref:"group"`

	QueueDepth       int           `yaml:"queue_depth" range:"0..250"`
	QueueTimeout     time.Duration `yaml:"queue_timeout" range:"1s..10m"`
	OverridePriority uint8         `yaml:"override_priority" range:"0..255"`
	DualTalker       bool          `yaml:"dual_talker"`
	HearBoth         []word        `yaml:"hear_both"`
	MaxTalk          time.Duration `yaml:"max_talk" range:"1s..10m"`
	MediaTimeout     time.Duration `yaml:"media_timeout" range:"1s..6s"`
	RevokeGrace      time.Duration `yaml:"revoke_grace" range:"0s..10s"`

	SetupWait    time.Duration       `yaml:"setup_wait" range:"0s..10s"`
	SetupTone    bool                `yaml:"setup_tone"`
	ManualAnswer bool                `yaml:"manual_answer"`
	Acknowledged acknowledgedSection `yaml:"acknowledged"`

	HangTime          time.Duration `yaml:"hang_time" range:"1s..24h"`
	MaxDuration       time.Duration `yaml:"max_duration" range:"0s..168h"`
	EndsWithInitiator bool          `yaml:"ends_with_initiator"`
	MinParticipants   int           `yaml:"min_participants" range:"0..1000000"`
	MinAffiliated     int           `yaml:"min_affiliated" range:"0..1000000"`
	EmergencyTimeout  time.Duration `yaml:"emergency_timeout" range:"0s..168h"`
	PerilTimeout      time.Duration `yaml:"peril_timeout" range:"0s..168h"`

	IdleInterval    time.Duration `yaml:"idle_interval" range:"100ms..1m"`
	IdleRepeats     int           `yaml:"idle_repeats" range:"1..100"`
	RevokeInterval  time.Duration `yaml:"revoke_interval" range:"100ms..10s"`
	GrantedInterval time.Duration `yaml:"granted_interval" range:"100ms..10s"`
	GrantedRepeats  int           `yaml:"granted_repeats" range:"1..100"`

	Codecs []word `yaml:"codecs" oneof:"amr-wb opus g722 pcmu pcma imbe acelp"`
	DTX    bool   `yaml:"dtx"`
}

type acknowledgedSection struct {
	Place
	Minimum  int           `yaml:"minimum" range:"0..1000000"`
	Required []word        `yaml:"required" ref:"user"`
	Summoned []word        `yaml:"summoned" ref:"user"`
	Area     word          `yaml:"area"`
	Timeout  time.Duration `yaml:"timeout" range:"0s..1h"`
	Abandon  bool          `yaml:"abandon"`
}

func (g *groupSection) setDefaults() {
	standard := mcptt.NewGroup("")
	g.Kind, g.Priority, g.Quorum, g.SetupTone = standard.Kind, standard.Priority, standard.Quorum, true
	g.QueueDepth, g.QueueTimeout, g.SetupWait = standard.QueueDepth, standard.QueueTimeout, standard.SetupWait
	g.Acknowledged.Timeout = standard.Acknowledged.Timeout
	t := standard.Timers
	g.HangTime, g.MaxTalk, g.MediaTimeout, g.RevokeGrace = t.Inactivity, t.StopTalking, t.EndOfMedia, t.Grace
	g.IdleInterval, g.IdleRepeats, g.RevokeInterval, g.GrantedInterval, g.GrantedRepeats = t.Idle, t.IdleRepeats, t.Revoke, t.Granted, t.GrantedMax
}

func (r *reader) readGroups(file fileSection) {
	if len(file.Groups) == 0 {
		r.key(file.Place, "groups", "the site has no groups", "add one, like groups: [{name: fire1}]")
	}
	for _, g := range file.Groups {
		if g.ID == "" {
			continue
		}
		for key, timeout := range map[string]time.Duration{"emergency_timeout": g.EmergencyTimeout, "peril_timeout": g.PerilTimeout} {
			if timeout > 0 && timeout < shortestEmergency {
				r.key(g.Place, key, fmt.Sprintf("%s: %v would cancel an emergency before anyone could answer it", key, timeout),
					fmt.Sprintf("use %v or more, like 30m", shortestEmergency))
			}
		}
		if members := r.site.Members[g.ID]; g.MaxMembers > 0 && members > g.MaxMembers {
			r.key(g.Place, "max_members", fmt.Sprintf("%s would have %d members, and its max_members is %d", g.Name, members, g.MaxMembers), "raise that, or take a member out")
		}
		if g.Encrypted && !r.site.SIPTLS.Address.IsValid() {
			r.key(g.Place, "encrypted", fmt.Sprintf("%s requires encryption, but SIP has no TLS, so no client could join", g.Name), "add tls: {} to the sip section")
		}
		group := r.groupOf(g)
		r.groups[g.ID], r.site.Directory.Groups = &group, append(r.site.Directory.Groups, group)
		r.keepInside(g.ID, g.Acknowledged.Summoned)
		r.site.Voice[g.ID] = media.Settings{Codecs: r.codecsOf(g), DTX: g.DTX}
		r.site.OffNetwork[g.ID], r.site.GroupNames[g.ID] = g.OffNetwork, g.Name
	}
	r.checkNesting(file.Groups, file.Service.MaxGroupDepth)
}

func (r *reader) groupOf(g groupSection) mcptt.Group {
	waits := g.Acknowledged
	return mcptt.Group{
		ID: g.ID, Alias: cmp.Or(g.Alias, g.Name), Agency: g.Agency, Kind: g.Kind, Subgroups: each(g.Subgroups, r.group),
		Closed: g.Closed, Encrypted: g.Encrypted, Callers: each(g.Callers, r.person), Area: r.area(g.Area), Quorum: g.Quorum,
		Priority: g.Priority, Preempts: g.Preempts, EndsWhenPreempted: g.EndsWhenPreempted,
		Jurisdiction: r.area(g.Jurisdiction), Hours: r.hours(g.Hours), EndsCalls: g.EndsCalls, Spares: each(g.Spares, r.group),
		QueueDepth: g.QueueDepth, QueueTimeout: g.QueueTimeout, OverridePriority: g.OverridePriority,
		DualTalker: g.DualTalker, HearBoth: texts(g.HearBoth),
		SetupWait: g.SetupWait, NoSetupTone: !g.SetupTone, ManualAnswer: g.ManualAnswer,
		Acknowledged: mcptt.Acknowledged{
			Minimum: waits.Minimum, Required: each(waits.Required, r.user), Summoned: each(waits.Summoned, r.user),
			Area: r.area(waits.Area), Timeout: waits.Timeout, Abandon: waits.Abandon,
		},
		Ending:           mcptt.Ending{MaxDuration: g.MaxDuration, WithInitiator: g.EndsWithInitiator, MinParticipants: g.MinParticipants, MinAffiliated: g.MinAffiliated},
		EmergencyTimeout: g.EmergencyTimeout, PerilTimeout: g.PerilTimeout,
		Timers: mcptt.Timers{
			EndOfMedia: g.MediaTimeout, StopTalking: g.MaxTalk, Grace: g.RevokeGrace, Inactivity: g.HangTime,
			Idle: g.IdleInterval, IdleRepeats: g.IdleRepeats, Revoke: g.RevokeInterval, Granted: g.GrantedInterval, GrantedMax: g.GrantedRepeats,
		},
	}
}

func (r *reader) codecsOf(g groupSection) []transcode.Codec {
	if !g.has("codecs") {
		return media.StandardSettings().Codecs
	}
	if len(g.Codecs) == 0 {
		r.key(g.Place, "codecs", "codecs is empty, so no client could join", "list at least one, or leave the key out")
	}
	var codecs []transcode.Codec
	for _, name := range g.Codecs {
		if codec := transcode.Codec(name.text); !slices.Contains(codecs, codec) {
			codecs = append(codecs, codec)
		}
	}
	return codecs
}
