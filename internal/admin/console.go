package admin

import (
	"embed"
	"net/http"
	"path"
)

//go:embed console
var consoleFiles embed.FS

// The system's MIME table may give a script a type that browsers refuse to run.
var contentTypes = map[string]string{".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}

// registerConsole adds the console's routes. They hold no data, and so need no token.
func registerConsole(mux *http.ServeMux) {
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, consoleFiles, "console/index.html")
	})
	mux.HandleFunc("GET /static/{file}", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", contentTypes[path.Ext(r.URL.Path)])
		http.ServeFileFS(w, r, consoleFiles, "console/"+r.PathValue("file"))
	})
}
