package admin

import (
	"encoding/json"
	"strings"
	"testing"

	"crosspatch/internal/fuzztest"
)

const sampleSchema = `{"properties": {
	"alias": {"type": "string"}, "priority": {"type": ["integer", "null"]}, "radius": {"type": "number"}, "closed": {"type": "boolean"},
	"groups": {"type": "array"}, "centre": {"type": "object", "properties": {"latitude": {"type": "number"}}},
	"radio_ids": {"type": "object", "additionalProperties": {"type": "integer"}}
}}`

// typed has a line for each argument.
var typed = map[string]string{
	"alias=007\npriority=0x10\nclosed=yes":       `{"alias":"007","closed":true,"priority":16}`,
	"groups=fire1, ems\nradius=1.5e3\nalias=":    `{"alias":null,"groups":["fire1","ems"],"radius":1.5e3}`,
	"groups=[a, 'b,c']\ncentre={latitude: -1.5}": `{"centre":{"latitude":-1.5},"groups":["a","b,c"]}`,
	"radio_ids.p25=1001\ncentre.latitude=north":  `{"centre":{"latitude":"north"},"radio_ids":{"p25":1001}}`,
	"centre={longitude: 2}\ncentre.latitude=1":   `{"centre":{"latitude":1,"longitude":2}}`,
	"centre={latitude: .nan}":                    "",
	"groups=[a, .inf]":                           "",
	"groups=[a":                                  "",
	"alias=caf\xe9":                              "",
}

// bodyOf is empty for what is refused.
func bodyOf(t *testing.T, lines string) string {
	var schema apiSchema
	if err := json.Unmarshal([]byte(sampleSchema), &schema); err != nil {
		t.Fatal(err)
	}
	var pairs [][2]string
	for line := range strings.SplitSeq(lines, "\n") {
		key, value, _ := strings.Cut(line, "=")
		pairs = append(pairs, [2]string{key, value})
	}
	body := map[string]any{}
	if (apiDocument{}).set(body, schema, pairs) != nil {
		return ""
	}
	sent, err := json.Marshal(body)
	if err != nil {
		t.Fatalf("it was taken, but cannot be sent: %v", err)
	}
	return string(sent)
}

func TestKeysGetTheTypesOfTheirSchema(t *testing.T) {
	for lines, want := range typed {
		if got := bodyOf(t, lines); got != want {
			t.Errorf("%q gave %s, want %s", lines, got, want)
		}
	}
}

func FuzzKeys(f *testing.F) {
	for lines := range typed {
		f.Add(lines)
	}
	fuzztest.Run(f, 100, func(t *testing.T, lines string) { bodyOf(t, lines) })
}

func FuzzKeysFile(f *testing.F) {
	for _, seed := range []string{`{"alias": "Fire 1", "priority": 150}`, "\ufeffgroups: &g [a, b]\nlisten_only: *g\ncentre:\n  latitude: 1.5\n", "\xff\xfea\x00:\x00 \x001\x00"} {
		f.Add(seed)
	}
	fuzztest.Run(f, 100, func(t *testing.T, text string) {
		body := map[string]any{}
		if readKeys(strings.NewReader(text), "-", body) != nil {
			return
		}
		if _, err := json.Marshal(body); err != nil {
			t.Errorf("it was taken, but cannot be sent: %v, %v", body, err)
		}
	})
}
