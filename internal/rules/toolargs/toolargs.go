// Package toolargs finds what a tool call acts on, whatever the tool calls its arguments.
package toolargs

import (
	"errors"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

const (
	// maxDepth is how far below the top the usual names are looked for, as in edits[].file_path.
	maxDepth = 6
	// Each path is joined to the working directory, so both are bounded.
	maxPaths        = 10_000
	maxFolderLength = 4096
)

// Operands are the values of the variables path, url, method and command.
type Operands struct {
	Paths, URLs, Methods, Commands []string

	// Scripts has each command once, as a shell would get it. Files has each path once, as it is written.
	Scripts, Files []string

	folders []string // working directories, against which relative paths are read
}

// Read finds the operands in a JSON object, or in free text, which is a patch or a command.
func Read(args []byte) (Operands, error) {
	var o Operands
	text := strings.TrimSpace(string(args))
	switch root, err := jsonwalk.Parse(args); {
	case text == "":
	case root.IsObject():
		o.walk(root, 0)
	case err == nil:
		o.addCommand(root)
	case errors.Is(err, jsonwalk.ErrTooLarge):
		return o, err
	case text[0] == '{':
		return o, errors.New("the arguments are not valid JSON")
	case strings.HasPrefix(text, patchStart):
		o.addPatch(text)
	default:
		o.addCommandLine(text)
	}
	if len(o.Paths) > maxPaths || slices.ContainsFunc(o.folders, func(folder string) bool { return len(folder) > maxFolderLength }) {
		return Operands{}, fmt.Errorf("the arguments hold over %d paths, or a working directory of over %d bytes",
			maxPaths, maxFolderLength)
	}
	o.Files = slices.Compact(slices.Sorted(slices.Values(o.Paths)))
	o.addPlainPaths()
	return o, nil
}

// Folder returns the working directory that the arguments name, or "".
func (o *Operands) Folder() string {
	if len(o.folders) == 0 {
		return ""
	}
	return o.folders[len(o.folders)-1]
}

// OfRequest returns the operands of an HTTP request.
func OfRequest(method, rawURL string) Operands {
	o := Operands{Methods: []string{strings.ToUpper(method)}}
	o.addURL(rawURL)
	if u, err := url.Parse(rawURL); err == nil && u.Path != "" {
		o.Paths = []string{u.Path}
	}
	o.addPlainPaths()
	return o
}

// plainKey makes file_path, filePath and File-Path one name.
func plainKey(key string) string {
	return strings.ToLower(strings.ReplaceAll(strings.ReplaceAll(key, "_", ""), "-", ""))
}

func (o *Operands) walk(parent jsonwalk.Value, depth int) {
	if depth > maxDepth {
		return
	}
	for item := range parent.Items() {
		o.walk(item, depth+1)
	}
	var program, arguments jsonwalk.Value
	for key, value := range parent.Members() {
		switch name := plainKey(key.Str()); name {
		case "command", "cmd", "commandline", "shellcommand", "argv", "script", "chars":
			program = value
			o.addCommand(value)
		case "commands", "cmds":
			for command := range value.OneOrMany() {
				o.addCommand(command)
			}
		case "args", "arguments":
			arguments = value
		default:
			o.addNamed(name, value)
		}
		o.walk(value, depth+1)
	}
	if program.IsString() && arguments.IsArray() {
		o.addCommandLine(program.Str() + " " + strings.Join(stringsOf(arguments), " "))
	}
}

func (o *Operands) addNamed(name string, value jsonwalk.Value) {
	switch name {
	case "path", "paths", "filepath", "filepaths", "file", "files", "filename", "filenames", "absolutepath", "relativepath",
		"notebookpath", "targetfile", "targetpath", "targetdirectory", "dir", "dirpath", "directory", "directorypath", "folder",
		"source", "src", "sourcepath", "destination", "dest", "dst", "destinationpath", "oldpath", "newpath", "outputpath":
		o.Paths = append(o.Paths, stringsOf(value)...)
	case "cwd", "workdir", "workingdirectory":
		o.folders = append(o.folders, stringsOf(value)...)
	case "url", "urls", "uri", "uris", "href", "link", "endpoint", "baseurl", "targeturl":
		for _, text := range stringsOf(value) {
			o.addURL(text)
		}
	case "method", "httpmethod", "verb":
		for _, text := range stringsOf(value) {
			o.Methods = append(o.Methods, strings.ToUpper(text))
		}
	case "patch", "patchtext", "diff", "input":
		o.addPatch(value.Str())
	}
}

// stringsOf returns a string, or the plain values of an array.
func stringsOf(value jsonwalk.Value) (texts []string) {
	for item := range value.OneOrMany() {
		if item.Exists() && !item.IsObject() && !item.IsArray() {
			texts = append(texts, item.Text())
		}
	}
	return texts
}

// addCommand takes a command line or an argv array. Of `bash -lc SCRIPT`, the script counts by itself too.
func (o *Operands) addCommand(value jsonwalk.Value) {
	argv := stringsOf(value)
	if len(argv) == 0 {
		return
	}
	o.addCommandLine(strings.Join(argv, " "))
	if len(argv) >= 3 && slices.Contains([]string{"-c", "-lc", "-ic", "/c", "-Command"}, argv[len(argv)-2]) {
		o.Commands = append(o.Commands, argv[len(argv)-1])
		o.Scripts[len(o.Scripts)-1] = argv[len(argv)-1]
	}
}

func (o *Operands) addCommandLine(line string) {
	o.Commands, o.Scripts = append(o.Commands, line), append(o.Scripts, line)
	if _, patch, ok := strings.Cut(line, patchStart); ok {
		o.addPatch(patch)
	}
}

const patchStart = "*** Begin Patch"

var patchHeaders = []string{"*** Add File:", "*** Update File:", "*** Delete File:", "*** Move to:", "+++ b/", "--- a/", "+++ ", "--- "}

func (o *Operands) addPatch(patch string) {
	for line := range strings.Lines(patch) {
		for _, header := range patchHeaders {
			if name, ok := strings.CutPrefix(strings.TrimSpace(line), header); ok {
				if name, _, _ = strings.Cut(strings.TrimSpace(name), "\t"); name != "/dev/null" {
					o.Paths = append(o.Paths, name)
				}
				break
			}
		}
	}
}

// addURL adds a URL as written and as a server would read it.
func (o *Operands) addURL(text string) {
	o.URLs = append(o.URLs, text)
	u, err := url.Parse(text)
	if err != nil {
		return
	}
	if u.Scheme == "file" {
		o.Paths = append(o.Paths, u.Path)
	}
	plain := strings.Replace(text, u.Host, strings.ToLower(u.Host), 1)
	if decoded, err := url.PathUnescape(plain); err == nil {
		plain = decoded
	}
	if plain != text {
		o.URLs = append(o.URLs, plain)
	}
}

// addPlainPaths adds where each path leads, so that /tmp/../etc starts with /etc.
func (o *Operands) addPlainPaths() {
	for _, written := range o.Paths {
		plain := path.Clean(written)
		if !path.IsAbs(plain) {
			plain = path.Join(o.Folder(), plain)
		}
		if plain != written && written != "" {
			o.Paths = append(o.Paths, plain)
		}
	}
}
