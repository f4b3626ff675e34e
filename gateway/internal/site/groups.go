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
	Name             string        `yaml:"name"`
	ID               string        `yaml:"id"`
	Alias            string        `yaml:"alias"`
	QueueDepth       int           `yaml:"queue_depth" range:"0..250"`
	QueueTimeout     time.Duration `yaml:"queue_timeout" range:"1s..10m"`
	OverridePriority uint8         `yaml:"override_priority" range:"0..255"`
	HangTime         time.Duration `yaml:"hang_time" range:"1s..24h"`
	MaxTalk          time.Duration `yaml:"max_talk" range:"1s..10m"`
	MediaTimeout     time.Duration `yaml:"media_timeout" range:"1s..6s"`
	RevokeGrace      time.Duration `yaml:"revoke_grace" range:"0s..10s"`
	SetupWait        time.Duration `yaml:"setup_wait" range:"0s..10s"`
	EmergencyTimeout time.Duration `yaml:"emergency_timeout" range:"0s..168h"`
	Codecs           []word        `yaml:"codecs" oneof:"amr-wb opus g722 pcmu pcma imbe acelp"`
	DTX              bool          `yaml:"dtx"`
}

func (g *groupSection) setDefaults() {
	standard := mcptt.NewGroup("")
	g.QueueDepth, g.QueueTimeout, g.SetupWait = standard.QueueDepth, standard.QueueTimeout, standard.SetupWait
	g.HangTime, g.MaxTalk = standard.Timers.Inactivity, standard.Timers.StopTalking
	g.MediaTimeout, g.RevokeGrace = standard.Timers.EndOfMedia, standard.Timers.Grace
}

func (r *reader) readGroups(file fileSection) {
	if len(file.Groups) == 0 {
		r.key(file.Place, "groups", "the site has no groups", "add one, like groups: [{name: fire1}]")
	}
	taken := map[string]int{}
	for _, g := range file.Groups {
		if !r.named(g.Place, "group", g.Name, taken) {
			continue
		}
		if g.EmergencyTimeout > 0 && g.EmergencyTimeout < shortestEmergency {
			r.key(g.Place, "emergency_timeout", fmt.Sprintf("emergency_timeout: %v would cancel an emergency before anyone could answer it", g.EmergencyTimeout),
				fmt.Sprintf("use %v or more, like 30m", shortestEmergency))
		}
		group := mcptt.NewGroup(r.uri(g.Place, "id", g.ID, g.Name))
		r.unique(g.Place, "id", "the ID "+group.ID, taken)
		group.Alias, group.OverridePriority = cmp.Or(g.Alias, g.Name), g.OverridePriority
		group.QueueDepth, group.QueueTimeout = g.QueueDepth, g.QueueTimeout
		group.SetupWait, group.EmergencyTimeout = g.SetupWait, g.EmergencyTimeout
		group.Timers.Inactivity, group.Timers.StopTalking = g.HangTime, g.MaxTalk
		group.Timers.EndOfMedia, group.Timers.Grace = g.MediaTimeout, g.RevokeGrace
		r.site.Groups = append(r.site.Groups, group)
		r.site.Voice[group.ID] = media.Settings{Codecs: r.codecsOf(g), DTX: g.DTX}
		r.groupIDs[g.Name], r.groupIDs[group.ID] = group.ID, group.ID
		r.groupNames = append(r.groupNames, g.Name)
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

// group finds a group's ID from its name or its ID.
func (r *reader) group(name word) (string, bool) {
	id, found := r.groupIDs[name.text]
	// With no sound group at all, that mistake has been reported, and this would only repeat it.
	if !found && len(r.groupNames) > 0 {
		r.at(name.line, fmt.Sprintf("there is no group %q", name.text), "add it under groups, or "+suggest(name.text, r.groupNames))
	}
	return id, found
}

// groups is never nil.
func (r *reader) groups(names []word) []string {
	ids := []string{}
	for _, name := range names {
		if id, found := r.group(name); found && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}
