package status

import (
	"embed"
	"encoding/json"
	"net/http"

	"github.com/picket-ha/picket/internal/net/web"
)

//go:embed assets
var assets embed.FS

// Serve adds a sentinel's routes to a server.
func Serve(server *web.Server, look func() *Snapshot) {
	observer := web.Observe(server, look)
	server.Handle("/status.json", func(w http.ResponseWriter, r *http.Request) {
		snapshot, ok := observer.Look(r, web.ReportPatience)
		if !ok {
			http.Error(w, web.Busy, http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(snapshot.Document()) // fails only if the client has gone
	})
	// The types are given because the machine's own table of them may be wrong.
	for _, asset := range []struct{ path, file, mediaType string }{
		{"/{$}", "index.html", "text/html"},
		{"/page.css", "page.css", "text/css"},
		{"/page.js", "page.js", "text/javascript"},
		{"/elements.js", "elements.js", "text/javascript"},
		{"/events.js", "events.js", "text/javascript"},
		{"/group.js", "group.js", "text/javascript"},
		{"/topology.js", "topology.js", "text/javascript"},
		{"/icon.svg", "icon.svg", "image/svg+xml"},
	} {
		server.Handle(asset.path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", asset.mediaType+"; charset=utf-8")
			http.ServeFileFS(w, r, assets, "assets/"+asset.file)
		})
	}
}
