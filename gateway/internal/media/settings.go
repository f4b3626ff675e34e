package media

import (
	"slices"

	"crosspatch/transcode"
)

// Settings are one group's choices for voice on MCPTT legs.
type Settings struct {
	// Codecs are in order of preference.
	Codecs []transcode.Codec
	DTX    bool
}

// StandardSettings have the radio codecs last: a client that offers only one of them gets it.
func StandardSettings() Settings {
	return Settings{Codecs: []transcode.Codec{transcode.AMRWB, transcode.Opus, transcode.G722, transcode.PCMU, transcode.PCMA, transcode.IMBE, transcode.ACELP}}
}

// Configure replaces the groups' settings, which the caller must then leave alone. A leg keeps what it has negotiated.
func (p *Plane) Configure(groups map[string]Settings) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.settings = groups
}

func (p *Plane) settingsOf(group string) Settings {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if settings, found := p.settings[group]; found {
		return settings
	}
	regroup := p.regroups[group]
	if settings, found := p.settings[regroup.Template]; found {
		return settings
	}
	if len(regroup.Groups) == 0 {
		return StandardSettings()
	}
	// A patch allows whatever one of its groups does, so that it shuts no member out.
	patch := Settings{DTX: true}
	for _, id := range regroup.Groups {
		part, found := p.settings[id]
		if !found {
			part = StandardSettings()
		}
		patch.DTX = patch.DTX && part.DTX
		for _, codec := range part.Codecs {
			if !slices.Contains(patch.Codecs, codec) {
				patch.Codecs = append(patch.Codecs, codec)
			}
		}
	}
	return patch
}
