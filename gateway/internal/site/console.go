package site

import (
	"fmt"
	"regexp"
	"strings"
)

// Console is how the dispatcher's console is set up.
type Console struct {
	// Tiles is the address of a map's tiles, with {z}, {x} and {y} in it, or empty. TileOrigin is its scheme and host.
	Tiles, TileOrigin string
	Attribution       string
}

type consoleSection struct {
	Place
	Tiles       string `yaml:"tiles"`
	Attribution string `yaml:"attribution"`
}

// tilesForm is narrow because the origin goes into the console's Content-Security-Policy.
var tilesForm = regexp.MustCompile(`^(https?://[A-Za-z0-9.-]+(?::[0-9]{1,5})?)/\S+$`)

func (r *reader) readConsole(s consoleSection) {
	if s.Tiles == "" {
		return
	}
	parts := tilesForm.FindStringSubmatch(s.Tiles)
	rest := strings.NewReplacer("{z}", "", "{x}", "", "{y}", "").Replace(s.Tiles)
	if parts == nil || len(rest) != len(s.Tiles)-len("{z}{x}{y}") || strings.ContainsAny(rest, "{}") {
		r.key(s.Place, "tiles", fmt.Sprintf("tiles: %q is not the address of a map's tiles", s.Tiles), `write it like "https://maps.example.org/{z}/{x}/{y}.png"`)
		return
	}
	r.site.Console = Console{Tiles: s.Tiles, TileOrigin: parts[1], Attribution: s.Attribution}
}
