package e2e

import (
	"encoding/csv"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

const surfaceFile = "surface.txt"

func TestReleasedSurfaceOnlyGrows(t *testing.T) {
	ifRecording(t, func(t *testing.T) {
		saveRecord(t, surfaceFile, strings.Join(slices.Sorted(maps.Keys(readSurface(t, *releaseSource).facts)), "\n")+"\n")
	})
	t.Parallel()
	current := readSurface(t, "..")
	for _, release := range recordedReleases(t) {
		path := filepath.Join(release, surfaceFile)
		for i, fact := range strings.Split(strings.TrimSpace(string(must(os.ReadFile(path)))), "\n") {
			if !current.facts[fact] {
				t.Errorf("%s:%d was released, and is now gone or changed:\n%s", path, i+1, fact)
			}
		}
	}
}

// A surface is all that a program can depend on, as facts of one line each.
type surface struct {
	t     *testing.T
	facts map[string]bool
}

// readSurface learns the facts from a checkout's compiled packages and from what its binary does.
func readSurface(t *testing.T, checkout string) surface {
	s := surface{t, map[string]bool{}}
	s.addGoPackages(checkout)
	s.addCommandTree(checkout)
	s.addRootCommand()
	s.addFileKeys()

	h := playHistory(newProxy(t))
	s.addProxyAnswers(h)
	s.addWebhook(h)
	s.addLog(h)
	s.addMetrics(h)
	s.addListings(h)
	s.addAdminRoutes(h)
	s.addChangeReports(h)
	return s
}

func (s surface) add(format string, args ...any) { s.facts[fmt.Sprintf(format, args...)] = true }

// addJSON notes the path and type of each field in one JSON value, or in JSON Lines.
func (s surface) addJSON(subject, text string) {
	gjson.ForEachLine(text, func(value gjson.Result) bool {
		s.addJSONValue(subject, "$", value)
		return true
	})
}

func (s surface) addJSONValue(subject, path string, value gjson.Result) {
	kind := strings.ToLower(value.Type.String())
	switch {
	case value.IsBool():
		kind = "boolean"
	case value.IsArray():
		kind = "array"
		for _, item := range value.Array() {
			s.addJSONValue(subject, path+"[]", item)
		}
	case value.IsObject():
		kind = "object"
		for name, field := range value.Map() {
			s.addJSONValue(subject, path+"."+name, field)
		}
	}
	s.add("%s %s %s", subject, path, kind)
}

// addCSV notes each column with its place, since many readers go by place.
func (s surface) addCSV(subject, text string) {
	names, _ := csv.NewReader(strings.NewReader(text)).Read()
	for i, name := range names {
		s.add("%s column %02d %s", subject, i+1, name)
	}
}
