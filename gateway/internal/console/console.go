// Package console serves the dispatcher's console. Its pages hold no secret, and get all that they show from the API.
package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path"
	"strings"
	"time"
)

//go:embed page
var embedded embed.FS

// leafletDir is where Debian's libjs-leaflet puts the map library.
const leafletDir = "/usr/share/javascript/leaflet"

// mediaTypes does not depend on the machine's own table, since a browser refuses a module of the wrong type.
var mediaTypes = map[string]string{
	".html": "text/html; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8",
	".svg": "image/svg+xml", ".png": "image/png",
}

type handler struct {
	leaflet    fs.FS
	tileOrigin func() string
}

// New returns the handler of every path that nothing else serves. tileOrigin gives the map's tile server, or nothing.
func New(tileOrigin func() string) http.Handler { return handler{os.DirFS(leafletDir), tileOrigin} }

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	data, name, err := h.read(r.URL.Path)
	mediaType := mediaTypes[path.Ext(name)]
	if err != nil || mediaType == "" {
		http.NotFound(w, r)
		return
	}
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "the console's files can only be read", http.StatusMethodNotAllowed)
		return
	}
	header := w.Header()
	header.Set("Content-Type", mediaType)
	header.Set("Content-Security-Policy", h.policy())
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "strict-origin")
	header.Set("Cache-Control", "no-cache")
	header.Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256(data)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(data))
}

func (h handler) read(urlPath string) (data []byte, name string, err error) {
	if name, isLeaflet := strings.CutPrefix(urlPath, "/leaflet/"); isLeaflet {
		data, err = fs.ReadFile(h.leaflet, name)
		return data, name, err
	}
	if name = "page" + urlPath; urlPath == "/" {
		name += "index.html"
	}
	data, err = embedded.ReadFile(name)
	return data, name, err
}

func (h handler) policy() string {
	return "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; media-src blob:; " +
		strings.TrimSpace("img-src 'self' data: "+h.tileOrigin()) + "; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
}
