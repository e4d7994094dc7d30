// Package restore keeps redaction from damaging files. A model sees a label where a file holds a
// secret, and writes the label back. A Conversation puts the value in its place if the call writes
// the same line of the same file, and refuses any other call that would leave a label on disk.
//
// A Conversation is made from a request (conversation.go), finds out which file each tool result
// shows (source.go), and keeps those that held secrets as readings (reading.go). It amends a call
// (amend.go, edit.go, patch.go, widen.go) by finding each labelled line in them (locate.go).
package restore

import (
	"bytes"
	"slices"
	"strings"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/wire/jsonwalk"
)

// A Turn is a request to a model, before its body is dropped.
type Turn struct {
	Request *llm.Request
	// Owner names the agent and the host. Nothing passes from one owner to another.
	Owner string
	// Redacted has the kinds that are redacted from the body.
	Redacted []string
	// Earlier returns the kinds that may have been redacted from a stored history that this process does not remember.
	Earlier func() []string
	Setting
}

// A Setting is how an agent's traffic is read.
type Setting struct {
	Scanner *secrets.Scanner
	To      secrets.Destination
	// ToolCan reports whether a tool is known to have a capability, such as file_write.
	ToolCan func(tool, capability string) bool
}

// A Conversation is what a model has been shown. Once made it does not change.
type Conversation struct {
	Setting
	thread
	readings []*reading // oldest first
	// hasNew says that this turn has added to them.
	hasNew bool
}

// A thread is the part of a conversation that holds no secret.
type thread struct {
	// folder is the agent's working directory, if it has told the model.
	folder string
	// shellMoved is set once a shell that keeps its directory may have left that one.
	shellMoved bool
	// standIns are the labels, plain or encoded, that the model has been shown in place of secrets.
	standIns []string
}

const (
	labelStart  = "REDACTED"
	maxStandIns = 256
	// These bound the readings of one request: in bytes, and in number.
	maxInFlight, maxReadings = 16 << 20, 1000
	// standInLen is enough of an encoded label to know it by.
	standInLen = 64
)

func (t *thread) addStandIn(text string) {
	if text = text[:min(len(text), standInLen)]; len(t.standIns) < maxStandIns && !slices.Contains(t.standIns, text) {
		t.standIns = append(slices.Clip(t.standIns), strings.Clone(text))
	}
}

// HasLabels reports whether anything was redacted. If not, the model's calls need no amending.
func (c *Conversation) HasLabels() bool { return c != nil && len(c.standIns) > 0 }

func (c *Conversation) holdsLabel(text string) bool {
	return slices.ContainsFunc(c.standIns, func(standIn string) bool { return strings.Contains(text, standIn) })
}

// read goes through the turn's passages in order, since each may change the folder for the next.
func (c *Conversation) read(passages []llm.Passage) {
	attached := ""
	for _, p := range passages {
		switch {
		case p.IsResult:
			if c.HasLabels() && c.showsLabel(p.Content.Raw()) {
				c.readResult(p)
			}
			c.noteShell(p)
		case !p.Content.Exists():
			c.readOwnWrite(p)
		default:
			attached = c.readText(p.Content, attached)
		}
	}
}

// showsLabel reports whether some JSON holds a secret, or a label that is no work of this proxy's.
func (c *Conversation) showsLabel(json []byte) bool {
	return bytes.Contains(json, []byte(labelStart)) || len(c.Scanner.Scan(json, secrets.JSON)) > 0
}

// readText reads a prompt, which is a file's content if the one before announced one. It returns the file that this one announces.
func (c *Conversation) readText(content jsonwalk.Value, attached string) (announced string) {
	const longestNote = 16 << 10
	if c.HasLabels() && c.showsLabel(content.Raw()) {
		c.add(content.Str(), source{file: attached, whole: true})
		return ""
	}
	if attached != "" || !c.HasLabels() && len(content.Raw()) > longestNote {
		return ""
	}
	c.noteFolder(content)
	if !c.HasLabels() {
		return ""
	}
	return c.announcedFile(content)
}

func (c *Conversation) readResult(p llm.Passage) {
	from := c.sourceOf(p.Call())
	for _, text := range textsOf(p.Content) {
		if from.isCommand {
			text = commandOutput(text)
		}
		c.add(text, from)
	}
}

// readOwnWrite takes a file that the model wrote for one that it read, since its secrets come back to it as labels too.
func (c *Conversation) readOwnWrite(p llm.Passage) {
	if !c.HasLabels() || len(c.Scanner.Scan(p.CallSource(), secrets.JSON)) == 0 {
		return
	}
	for _, call := range p.Call() {
		arguments, _ := jsonwalk.Parse(call.Arguments)
		if content := member(arguments, contentKeys); content.IsString() && c.writesHere(call.Name) {
			c.add(content.Str(), source{file: c.fileOf(arguments), whole: true, plain: true})
		}
	}
}

func (c *Conversation) add(text string, from source) {
	matches := slices.DeleteFunc(c.Scanner.ScanString(text, secrets.Sniff([]byte(text[:min(len(text), 64)]))), c.To.Waives)
	if len(matches) == 0 && !strings.Contains(text, labelStart) {
		return
	}
	if sizeOfText(text) > maxInFlight {
		c.readings, c.hasNew = nil, true // since it may outdate any of them
		return
	}
	r := newReading(text, matches, from)
	for _, l := range r.lines {
		for _, m := range l.marks {
			c.addStandIn(m.standIn)
		}
	}
	c.readings, c.hasNew = newest(append(slices.Clip(c.readings), r), maxInFlight), true
}

// textsOf returns the strings in a tool's result.
func textsOf(content jsonwalk.Value) (texts []string) {
	for item := range content.OneOrMany() {
		if item.IsString() {
			texts = append(texts, item.Str())
		}
	}
	content.Walk(func(_ []byte, v jsonwalk.Value) {
		if v.IsString() {
			texts = append(texts, v.Str())
		}
	})
	return texts
}
