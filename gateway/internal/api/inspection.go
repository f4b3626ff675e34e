package api

import (
	"fmt"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/lmr"
)

type inspection struct {
	Concealed    bool     `json:"concealed,omitempty" doc:"The link carries a group that is closed to you, so nothing is shown."`
	PTT          *bool    `json:"ptt,omitempty" doc:"Left out if the link has no such line."`
	COR          *bool    `json:"cor,omitempty"`
	Audio        *levels  `json:"audio,omitempty"`
	Identity     string   `json:"identity,omitempty"`
	Registration string   `json:"registration,omitempty"`
	Recent       []string `json:"recent,omitempty" doc:"The last messages, oldest first. They may hold texts, so only an administrator of the link gets them."`
}

type levels struct {
	Level   float64 `json:"level" doc:"The RMS level of the last 100 ms, in dBFS."`
	Peak    float64 `json:"peak" doc:"The largest sample of the last second, in dBFS."`
	Clipped uint64  `json:"clipped" doc:"Samples at full scale since the link opened."`
}

func lampOf(lamp lmr.Lamp) *bool {
	if !lamp.Present {
		return nil
	}
	return &lamp.Lit
}

func inspectLink(c *caller, in *Named) (*reply[inspection], error) {
	l := c.link(in.Name)
	seen, found := c.api.Inspect(in.Name)
	switch {
	case l == nil || !found:
		return nil, huma.Error404NotFound(fmt.Sprintf("there is no link %q", in.Name))
	case slices.ContainsFunc(l.Talkgroups.Groups(), c.hidden):
		return ok(inspection{Concealed: true})
	}
	shown := inspection{PTT: lampOf(seen.PTT), COR: lampOf(seen.COR), Identity: seen.Identity, Registration: seen.Registration}
	if seen.HasAudio {
		shown.Audio = &levels{max(seen.Level, lmr.Silence), max(seen.Peak, lmr.Silence), seen.Clipped}
	}
	if c.needs(administrators) == nil && c.Commands(l.User.Agency) {
		shown.Recent = seen.Recent
	}
	return ok(shown)
}
