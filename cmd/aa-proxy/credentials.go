package main

import (
	"strings"
	"time"

	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/files/yamlfile"
	"aa-proxy/internal/rules/expr"
)

// credentialBindings reads the config file's list of keys to inject.
func credentialBindings(config *configFile) (bindings []inject.Binding, _ error) {
	for _, item := range config.keys["credentials"].List() {
		fields := item.Fields("name", "env", "file", "command", "lifetime", "sign", "hosts", "agents", "placeholder", "exclusive")
		var b inject.Binding
		b.Name, _ = fields.Require("name").Text()
		b.Env, _ = fields.Get("env").Text()
		b.File, _ = fields.Get("file").Text()
		b.File = config.path(b.File)
		b.Command = readKeyCommand(config, fields)
		_, b.SigV4 = fields.Get("sign").OneOf("sigv4")
		b.Placeholder, _ = fields.Get("placeholder").Text()
		b.Exclusive, _ = fields.Get("exclusive").Bool()
		b.Hosts, b.Agents = texts(fields.Require("hosts")), texts(fields.Get("agents"))
		bindings = append(bindings, b)
	}
	return bindings, config.err()
}

func texts(list yamlfile.Value) (all []string) {
	for _, item := range list.List() {
		text, _ := item.Text()
		all = append(all, text)
	}
	return all
}

func readKeyCommand(config *configFile, fields yamlfile.Fields) *inject.Command {
	argv, lifetime := fields.Get("command"), fields.Get("lifetime")
	switch {
	case !argv.IsPresent() && lifetime.IsPresent():
		lifetime.Errorf("is only for a key from a command")
	case !argv.IsPresent():
	case !argv.IsList():
		argv.Errorf("must be a list of the program and its arguments, such as [gh, auth, token]; no shell reads it")
	default:
		command := &inject.Command{Argv: texts(argv), Dir: config.dir}
		if len(command.Argv) > 0 && strings.HasPrefix(command.Argv[0], "~/") {
			command.Argv[0] = config.path(command.Argv[0])
		}
		if text, ok := lifetime.Text(); ok {
			if command.Lifetime, ok = expr.ParseDuration(text); !ok || command.Lifetime < time.Second {
				lifetime.Errorf("must be a duration of a second or more, such as 10m or 12h")
			}
		}
		return command
	}
	return nil
}
