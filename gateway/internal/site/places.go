package site

import (
	"cmp"
	"fmt"
	"net/netip"

	"crosspatch/mcptt"
)

type pointSection struct {
	Place
	Latitude  float64 `yaml:"latitude" range:"-90..90"`
	Longitude float64 `yaml:"longitude" range:"-180..180"`
}

type shapeKeys struct {
	Centre  *pointSection  `yaml:"centre"`
	Radius  float64        `yaml:"radius"`
	Corners []pointSection `yaml:"corners"`
}

func (r *reader) point(p pointSection) mcptt.Location {
	if len(p.keys) < 2 {
		r.at(p.line, "a position needs a latitude and a longitude", "write it like {latitude: -36.85, longitude: 174.76}")
	}
	return mcptt.Location{Latitude: p.Latitude, Longitude: p.Longitude}
}

func (r *reader) shape(place Place, keys shapeKeys) mcptt.Shape {
	shape, key := mcptt.Shape{Radius: keys.Radius}, "corners"
	if keys.Centre != nil {
		shape.Centre, key = new(r.point(*keys.Centre)), "radius"
	}
	for _, corner := range keys.Corners {
		shape.Corners = append(shape.Corners, r.point(corner))
	}
	if err := shape.Validate(); err != nil {
		r.key(place, key, err.Error(), "draw a circle, with its radius in metres, or list the corners in order round the outline")
	}
	return shape
}

type areaSection struct {
	Place
	Name   string `yaml:"name"`
	Agency string `yaml:"agency"`
	shapeKeys
	Dispatcher word `yaml:"dispatcher" ref:"user"`
	Group      word `yaml:"group" ref:"group"`
}

func (r *reader) readAreas(sections []areaSection) {
	for _, a := range sections {
		area := mcptt.Area{Name: a.Name, Shape: r.shape(a.Place, a.shapeKeys), Dispatcher: r.user(a.Dispatcher), Group: r.group(a.Group)}
		r.site.Directory.Areas, r.shapes[a.Name] = append(r.site.Directory.Areas, area), &area.Shape
	}
}

type zoneSection struct {
	Place
	Name  string `yaml:"name"`
	Group word   `yaml:"group" ref:"group"`
	shapeKeys
	TellMember      bool   `yaml:"tell_member"`
	Dispatchers     []word `yaml:"dispatchers" ref:"user"`
	CancelOnLeaving bool   `yaml:"cancel_on_leaving"`
}

func (z *zoneSection) setDefaults() { z.TellMember = true }

func (r *reader) readZones(sections []zoneSection) {
	for _, z := range sections {
		r.named(z.Place, "zone", z.Name, r.taken)
		if !z.has("group") {
			r.key(z.Place, "group", "this zone has no group", "name the group whose members it warns")
		}
		if !z.TellMember && len(z.Dispatchers) == 0 {
			r.key(z.Place, "tell_member", "this zone tells nobody", "set tell_member, or list dispatchers")
		}
		zone := mcptt.Zone{
			Name: z.Name, Group: r.group(z.Group), Shape: r.shape(z.Place, z.shapeKeys),
			TellMember: z.TellMember, Dispatchers: each(z.Dispatchers, r.user), CancelOnLeaving: z.CancelOnLeaving,
		}
		r.keepInside(zone.Group, z.Dispatchers)
		r.site.Directory.Zones = append(r.site.Directory.Zones, zone)
	}
}

type presetSection struct {
	Place
	Name     string  `yaml:"name"`
	ID       string  `yaml:"id"`
	Alias    string  `yaml:"alias"`
	Agency   string  `yaml:"agency"`
	Template word    `yaml:"template" ref:"group"`
	Priority *uint8  `yaml:"priority" range:"0..255"`
	Groups   []word  `yaml:"groups" ref:"group"`
	OneWay   bool    `yaml:"one_way"`
	Users    []word  `yaml:"users" ref:"user"`
	Area     word    `yaml:"area"`
	Radius   float64 `yaml:"radius" range:"1..10000000"`
	Types    []word  `yaml:"types"`
}

func (r *reader) readPresets(sections []presetSection) {
	for _, p := range sections {
		preset := mcptt.Preset{Agency: p.Agency, Radius: p.Radius, Regroup: mcptt.Regroup{
			ID: p.ID, Alias: cmp.Or(p.Alias, p.Name), Template: r.group(p.Template), Priority: p.Priority,
			Groups: each(p.Groups, r.group), OneWay: p.OneWay,
			Users: each(p.Users, r.person), Area: r.shapes[r.area(p.Area)], Types: texts(p.Types),
		}}
		patch, ofUsers := len(p.Groups) > 0, len(p.Users) > 0 || p.has("area") || p.has("radius") || len(p.Types) > 0
		switch {
		case patch == ofUsers:
			r.key(p.Place, "groups", "a preset joins either groups or users", "give groups alone, or any of users, area, radius and types")
		case patch && len(preset.Groups) < 2 && len(texts(p.Groups)) == len(preset.Groups):
			r.key(p.Place, "groups", "a patch needs two groups or more", "list another")
		case p.OneWay && !patch:
			r.key(p.Place, "one_way", "only a patch of groups can be one_way", "remove the key")
		case p.has("radius") && p.has("area"):
			r.key(p.Place, "radius", "a preset takes a radius or an area, not both", "remove one")
		case p.has("radius") && len(p.Users) == 0:
			r.key(p.Place, "radius", "from a caller whose position is unknown, this preset would reach nobody", "list a dispatcher under users")
		}
		for _, name := range append([]word{p.Template}, p.Groups...) {
			if g := r.groups[r.groupNames.ids[name.text]]; g != nil && g.Closed {
				r.at(name.line, fmt.Sprintf("%s is closed, and so cannot be part of a preset", name.text), "leave it out")
			}
		}
		r.site.Directory.Presets = append(r.site.Directory.Presets, preset)
	}
}

// remoteSection is a place whose network carries only so many legs.
type remoteSection struct {
	Place
	Name     string `yaml:"name"`
	Networks []word `yaml:"networks"`
	MaxLegs  int    `yaml:"max_legs" range:"0..1000000"`
}

func (r *reader) readRemoteSites(sections []remoteSection) {
	for _, s := range sections {
		r.named(s.Place, "site", s.Name, r.taken)
		if len(s.Networks) == 0 {
			r.key(s.Place, "networks", "this site has no networks", "write it like networks: [10.1.0.0/16]")
		}
		r.site.Directory.Sites = append(r.site.Directory.Sites, mcptt.Site{Name: s.Name, MaxLegs: s.MaxLegs, Networks: r.networks("networks", s.Networks)})
	}
}

// networks takes single addresses too.
func (r *reader) networks(key string, given []word) (networks []netip.Prefix) {
	for _, text := range given {
		network, err := netip.ParsePrefix(text.text)
		if address, notAddress := netip.ParseAddr(text.text); notAddress == nil {
			network = netip.PrefixFrom(address, address.BitLen())
		} else if err != nil {
			r.at(text.line, fmt.Sprintf("%s: %q is not a network", key, text.text), "write it like 10.1.0.0/16")
		}
		networks = append(networks, network.Masked())
	}
	return networks
}
