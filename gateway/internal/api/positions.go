package api

import (
	"time"

	"crosspatch/mcptt"
)

type position struct {
	User     party     `json:"user"`
	Reported time.Time `json:"reported,omitzero" doc:"A position from before a restart has no time."`
}

type mapView struct {
	Tiles       string     `json:"tiles,omitempty" doc:"The tile server's address, with {z}, {x} and {y} in it."`
	Attribution string     `json:"attribution,omitempty"`
	Positions   []position `json:"positions"`
}

func (a *API) addMap() {
	route(a, "GET /map", "Get the tile server, and the last position of each device and radio that you may see", anyone, func(c *caller, _ *none) (*reply[mapView], error) {
		devices, err := inspect(c, func(core *mcptt.Core) []mcptt.DeviceView { return core.Devices(c.User.ID) })
		view, listed := mapView{c.site.Console.Tiles, c.site.Console.Attribution, []position{}}, map[string]bool{}
		for _, d := range devices {
			for _, u := range d.Users {
				if u.Location != nil && !listed[u.ID] {
					listed[u.ID], view.Positions = true, append(view.Positions, position{party(u), a.Monitor.LocatedAt(u.ID)})
				}
			}
		}
		return &reply[mapView]{200, view}, err
	})
}
