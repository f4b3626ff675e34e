package party

import (
	"math"
	"strings"
	"testing"

	"crosspatch/mcptt"
)

func TestCoordinatesInEveryQuadrant(t *testing.T) {
	if latitude, longitude := EncodeLocation(mcptt.Location{Latitude: 48.8584, Longitude: 2.2945}); latitude != 4553932 || longitude != 106931 {
		t.Errorf("Paris is %d, %d", latitude, longitude)
	}
	if latitude, longitude := EncodeLocation(mcptt.Location{Latitude: -45, Longitude: -90}); latitude != 0xC00000 || longitude != 0xC00000 {
		t.Errorf("south and west are %x, %x", latitude, longitude)
	}
	for _, want := range []mcptt.Location{{Latitude: -33.86, Longitude: 151.2}, {Latitude: 39.7, Longitude: -105}, {Latitude: -54.8, Longitude: -68.3}, {Latitude: 90, Longitude: -180}} {
		if got := DecodeLocation(EncodeLocation(want)); math.Abs(got.Latitude-want.Latitude) > 2e-5 || math.Abs(got.Longitude-want.Longitude) > 2e-5 {
			t.Errorf("%v came back as %v", want, got)
		}
	}
}

func TestLongAliasIsCutToFitAField(t *testing.T) {
	uri := AliasURI(mcptt.Party{ID: "sip:a@example.org", Alias: strings.Repeat("é", 100), Agency: "Fire"})
	if alias, _ := ParseAliasURI(uri); len(uri) > 255 || alias != strings.Repeat("é", 39) {
		t.Errorf("it became %q", uri)
	}
}
