package network

import (
	_ "embed"
	"slices"
	"strings"
	"sync"

	"aa-proxy/internal/files/yamlfile"
)

//go:embed presets.yaml
var presetsText string

// A Preset is a named set of rules that is part of the program.
type Preset struct {
	Name        string   `json:"name"`
	Description string   `json:"description"`
	Hosts       []string `json:"hosts"`
	// Text is the preset as a network section would have it.
	Text string `json:"text"`

	entries []*entry
	alone   *Rules
}

// Presets returns them all. The caller must not change them.
var Presets = sync.OnceValue(func() (all []*Preset) {
	file := yamlfile.Parse("presets.yaml", []byte(presetsText))
	lines := strings.SplitAfter(presetsText, "\n")
	for _, named := range file.Documents[0].Entries() {
		fields := exactFields(named.Value, "description", "rules", "repositories")
		p := &Preset{Name: named.Key, alone: &Rules{entries: map[string][]*entry{}}}
		p.Description, _ = fields.Require("description").Text()
		for _, e := range readEntries(fields, p.Name) {
			p.entries, p.Hosts = append(p.entries, e.entry), append(p.Hosts, e.hosts.String())
			p.alone.add(e.entry)
		}
		slices.Sort(p.Hosts)
		p.Hosts = slices.Compact(p.Hosts)
		for _, line := range lines[fields.Get("description").Line():] {
			if line, inside := strings.CutPrefix(line, "  "); inside {
				p.Text += line
			} else {
				break
			}
		}
		all = append(all, p)
	}
	if err := file.Problems().StrictErr(); err != nil {
		panic(err) // any test of this package would show it
	}
	return all
})

// PresetNames lists the presets.
func PresetNames() (names []string) {
	for _, p := range Presets() {
		names = append(names, p.Name)
	}
	return names
}

func (rules *Rules) addPreset(name string) {
	for _, e := range Presets()[slices.Index(PresetNames(), name)].entries {
		rules.add(e)
	}
}

// PresetFor returns a preset that admits a request, going by its head alone, or "". One that is named after the host comes first.
func PresetFor(r *Request) (name string) {
	head := &Request{Host: r.Host, Port: r.Port, Method: r.Method, URI: r.URI, OpensSocket: r.OpensSocket, Recorded: r.Recorded}
	for _, p := range Presets() {
		if len(p.alone.entriesFor(head, nil)) > 0 && p.alone.Judge(head).Outcome == Admit {
			if name == "" || strings.Contains(r.Host, p.Name) && !strings.Contains(r.Host, name) {
				name = p.Name
			}
		}
	}
	return name
}
