// Package console holds the web console: static files, which get all of a router's data from the
// REST API with the user's token. It may import mgmt/config and internal/shm/drop.
//
// To add a view, write web/views/NAME.js and list it in web/main.js. A protocol's needs only its file in web/protocols.
package console

import (
	"embed"
	"encoding/json"
	"net/http"
	"path"
	"strings"

	"segue/internal/shm/drop"
	"segue/mgmt/config"
)

// Path is where the console is served.
const Path = "/console/"

// securityPolicy allows nothing from another origin, no inline script or style, and no text to be parsed as HTML.
const securityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

//go:embed web
var files embed.FS

// mediaTypes does not depend on the machine's mime.types, as a browser refuses a module of the wrong type.
var mediaTypes = map[string]string{
	".html": "text/html; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8",
	".svg": "image/svg+xml", ".json": "application/json",
}

// Serve answers a request for one of the console's files, and reports whether it was one.
// It also sends a browser on from the root.
func Serve(w http.ResponseWriter, request *http.Request) bool {
	if request.Method != http.MethodGet {
		return false
	}
	at := request.URL.Path
	if at+"/" == Path || at == "/" && strings.Contains(request.Header.Get("Accept"), "text/html") {
		http.Redirect(w, request, Path, http.StatusFound)
		return true
	}
	name, inside := strings.CutPrefix(at, Path)
	if name == "" {
		name = "index.html"
	}
	content, err := read(name)
	if !inside || err != nil {
		return false
	}
	w.Header().Set("Content-Type", mediaTypes[path.Ext(name)])
	w.Header().Set("Content-Security-Policy", securityPolicy)
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.WriteHeader(http.StatusOK)
	_, _ = w.Write(content) // it fails only if the client has gone
	return true
}

func read(name string) ([]byte, error) {
	if made := madeFiles[name]; made != nil {
		return json.Marshal(made())
	}
	return files.ReadFile("web/" + name)
}

// madeFiles tell the page what the program is built with.
var madeFiles = map[string]func() any{
	"drop-reasons.json": dropReasons, "protocols.json": protocolViews, "parts.json": configurationParts,
}

func protocolViews() any {
	var names []string
	entries, _ := files.ReadDir("web/protocols")
	for _, entry := range entries {
		names = append(names, strings.TrimSuffix(entry.Name(), ".js"))
	}
	return names
}

// configurationParts gives each section, and each list with the fields of its key.
func configurationParts() any {
	type part struct {
		Name string   `json:"name"`
		Key  []string `json:"key,omitempty"`
	}
	var parts []part
	for _, section := range config.Sections() {
		parts = append(parts, part{Name: section.Name()})
	}
	for _, collection := range config.Collections() {
		list, _ := config.ParsePath(collection.Name())
		key, _ := list.KeyFields()
		parts = append(parts, part{collection.Name(), key})
	}
	return parts
}

func dropReasons() any {
	meanings := map[string]string{}
	for reason := drop.None + 1; reason < drop.Count; reason++ {
		meanings[reason.String()] = reason.Explain()
	}
	return meanings
}
