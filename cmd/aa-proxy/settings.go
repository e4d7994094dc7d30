package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"aa-proxy/internal/base/suggest"
	"aa-proxy/internal/files/yamlfile"
	"aa-proxy/policy"
)

// configSections are the keys of the config file that no flag can express.
var configSections = []string{"credentials", "tool-capabilities"}

const pathAnnotation = "aa-proxy-path"

// markPaths marks flags as paths. In the config file, these are relative to the file's folder.
func markPaths(cmd *cobra.Command, flags ...string) {
	for _, name := range flags {
		cobra.CheckErr(cmd.Flags().SetAnnotation(name, pathAnnotation, []string{}))
	}
}

// applySettings fills in what the command line left unset: from the environment, or else from the config file.
func applySettings(cmd *cobra.Command) error {
	for _, flag := range settableFlags(cmd) {
		name := "AA_PROXY_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if _, isPath := flag.Annotations[pathAnnotation]; isPath && flag.Changed && flag.Value.String() == "" {
			return usagef("--%s is empty", flag.Name) // most likely an unset shell variable
		}
		if value := os.Getenv(name); value != "" && !flag.Changed && inherits(cmd, flag) {
			if err := setFromEnvironment(flag, value); err != nil {
				return usagef("%s: %w", name, err)
			}
			flag.Changed = true
		}
	}
	config := &configFile{file: &yamlfile.File{}, keys: map[string]yamlfile.Value{}}
	cmd.SetContext(context.WithValue(cmd.Context(), configKey{}, config))
	path := cmd.Flag("config").Value.String()
	if path == "" {
		return nil
	}
	config.read(path, append(everyFlagName(cmd.Root()), configSections...))
	if err := config.file.CheckFilled(func(warning string) { cmd.PrintErrln("warning:", warning) }); err != nil {
		return fmt.Errorf("cannot use the config file: %w", err)
	}
	for _, flag := range settableFlags(cmd) {
		if value := config.keys[flag.Name]; value.IsPresent() && !flag.Changed && inherits(cmd, flag) {
			config.set(flag, value)
		}
	}
	return config.err()
}

func setFromEnvironment(flag *pflag.Flag, value string) error {
	if list, repeatable := flag.Value.(pflag.SliceValue); repeatable {
		return list.Replace(strings.Split(value, ","))
	}
	if flag.Value.Type() == "bool" {
		value = cmp.Or(boolWords[strings.ToLower(value)], value)
	}
	return flag.Value.Set(value)
}

var boolWords = map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}

// inherits reports whether a flag may come from the environment or the config file.
// An agent that is set there for run must not silently filter every listing, nor may one setting make every approval last.
func inherits(cmd *cobra.Command, flag *pflag.Flag) bool {
	return !slices.Contains([]string{"for", "run", "conversation", "search", "kind"}, flag.Name) && (flag.Name != "agent" || cmd.Name() == "run")
}

func settableFlags(cmd *cobra.Command) (flags []*pflag.Flag) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Name != "help" && flag.Name != "version" {
			flags = append(flags, flag)
		}
	})
	return flags
}

// everyFlagName covers all commands, since one config file serves them all.
func everyFlagName(cmd *cobra.Command) (names []string) {
	for _, flag := range settableFlags(cmd) {
		if flag.Name != "config" {
			names = append(names, flag.Name)
		}
	}
	for _, member := range cmd.Commands() {
		names = append(names, everyFlagName(member)...)
	}
	return names
}

type configKey struct{}

// A configFile is the file of --config, or empty if there is none.
type configFile struct {
	dir  string
	file *yamlfile.File
	keys map[string]yamlfile.Value
}

func configOf(cmd *cobra.Command) *configFile {
	return cmd.Context().Value(configKey{}).(*configFile)
}

func (c *configFile) read(path string, known []string) {
	c.dir, c.file = filepath.Dir(path), yamlfile.Read(path)
	for _, document := range c.file.Documents {
		for _, entry := range document.Entries() {
			key := strings.ReplaceAll(strings.TrimLeft(strings.ToLower(entry.Key), "-"), "_", "-")
			_, repeated := c.keys[key]
			switch {
			case strings.HasPrefix(key, "x-"):
			case !slices.Contains(known, key):
				entry.Errorf("unknown key%s", suggest.Hint(key, known))
			case repeated:
				entry.Errorf("%s is set twice", key)
			default:
				c.keys[key] = entry.Value
			}
		}
	}
}

func (c *configFile) set(flag *pflag.Flag, value yamlfile.Value) {
	items := []yamlfile.Value{value}
	if _, repeatable := flag.Value.(pflag.SliceValue); repeatable && (value.IsList() || !value.IsSet()) {
		items = value.List()
	}
	for _, item := range items {
		text, ok := item.Text()
		if flag.Value.Type() == "bool" && ok {
			var on bool
			on, ok = item.Bool()
			text = fmt.Sprint(on)
		}
		_, isPath := flag.Annotations[pathAnnotation]
		switch database, isSQLite := strings.CutPrefix(text, "sqlite:"); {
		case !item.IsSet(), ok && isPath && text == "":
			item.Errorf("it has no value; give one, or remove the key")
			continue
		case !ok:
			continue
		case isPath && (flag.Name != "policy" || !strings.HasPrefix(text, policy.BuiltInPrefix)):
			text = c.path(text)
		case flag.Name == "store" && isSQLite:
			text = "sqlite:" + c.path(database)
		}
		if err := flag.Value.Set(text); err != nil {
			item.Errorf("%v", err)
		}
		flag.Changed = true
	}
}

// path resolves a path that the file names, as a shell in its folder would.
func (c *configFile) path(name string) string {
	if rest, ok := strings.CutPrefix(name, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	if name == "" || filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(c.dir, name)
}

// err returns the problems met in the file so far. A misspelt key could turn a
// protection off, so warnings count as errors.
func (c *configFile) err() error {
	if err := c.file.Problems().StrictErr(); err != nil {
		return fmt.Errorf("cannot use the config file:\n%w", err)
	}
	return nil
}
