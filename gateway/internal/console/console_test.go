package console

import (
	"net/http/httptest"
	"strings"
	"testing"
	"testing/fstest"
)

func TestOnlyThePagesAndLeafletAreServed(t *testing.T) {
	h := handler{fstest.MapFS{"leaflet.min.js": {Data: []byte("L")}, "notes.txt": {}}, func() string { return "https://tiles.example" }}
	for path, want := range map[string]int{
		"/": 200, "/main.js": 200, "/leaflet/leaflet.min.js": 200,
		"/ui/": 404, "/package.json": 404, "/../console.go": 404, "/leaflet/notes.txt": 404, "/leaflet/../leaflet.min.js": 404, "/leaflet/leaflet.css": 404,
	} {
		answer := httptest.NewRecorder()
		h.ServeHTTP(answer, httptest.NewRequest("GET", path, nil))
		policy := answer.Header().Get("Content-Security-Policy")
		if answer.Code != want || (want == 200 && (!strings.Contains(policy, "data: https://tiles.example;") || strings.Contains(policy, "unsafe"))) {
			t.Errorf("%s gave %d, with the policy %q", path, answer.Code, policy)
		}
	}
}
