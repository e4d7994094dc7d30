package toolargs

import (
	"slices"
	"strings"
	"unicode"
)

// A Role is what an argument is for, going by its name.
type Role int

// The roles.
const (
	Other     Role = iota
	Command        // a command line or an argv array
	Commands       // a list of them
	Keys           // what is typed into a running program
	Program        // a command only beside Arguments
	Arguments      // those of a Command or a Program
	Path
	Place // a path in some tools, and a language or an airport in others
	Glob
	Folder // the working directory
	URL
	Method
	Patch
)

var roles = func() map[string]Role {
	byName := map[string]Role{}
	for role, names := range map[Role]string{
		Command:   "command cmd commandline cmdline shellcommand commandstring commandtorun argv script",
		Commands:  "commands cmds",
		Keys:      "chars",
		Program:   "program executable binary",
		Arguments: "args arguments",
		Path: `path paths filepath filepaths file files filename filenames absolutepath relativepath notebookpath targetfile targetpath
			targetdirectory dir dirpath directory directorypath sourcepath destinationpath oldpath newpath outputpath`,
		Place:  "source src destination dest dst folder",
		Glob:   "glob globs globpattern include includepattern filepattern",
		Folder: "cwd workdir workingdirectory workingdir",
		URL:    "url urls uri uris href link endpoint baseurl targeturl",
		Method: "method httpmethod verb",
		Patch:  "patch patchtext diff input",
		Other:  "jsonpath xpath keypath fieldpath urlpath apipath subcommand slashcommand",
	} {
		for name := range strings.FieldsSeq(names) {
			byName[name] = role
		}
	}
	return byName
}()

const maxKey = 64

// RoleOf knows the usual names, and others by their last word, as in bash_command and outputFile.
func RoleOf(key string) Role {
	if len(key) > maxKey {
		return Other
	}
	plain := PlainKey(key)
	if role, ok := roles[plain]; ok {
		return role
	}
	for _, ending := range endings {
		if strings.HasSuffix(plain, ending) && slices.Contains(Words(key), ending) {
			return roles[ending]
		}
	}
	return Other
}

var endings = strings.Fields(`command commands cmd cmds cmdline script argv path paths filepath file files filename filenames dir directory`)

// PlainKey makes file_path, filePath and File-Path one name.
func PlainKey(key string) string {
	return strings.Map(func(c rune) rune {
		if c == '_' || c == '-' {
			return -1
		}
		return unicode.ToLower(c)
	}, key)
}

// Words splits a name in any of the usual styles into words in lower case.
func Words(name string) (words []string) {
	start, afterLower := 0, false
	for i, c := range name + " " {
		isBreak := !unicode.IsLetter(c) && !unicode.IsDigit(c)
		if isBreak || afterLower && unicode.IsUpper(c) {
			if i > start {
				words = append(words, strings.ToLower(name[start:i]))
			}
			if start = i; isBreak {
				start += len(string(c))
			}
		}
		afterLower = unicode.IsLower(c)
	}
	return words
}
