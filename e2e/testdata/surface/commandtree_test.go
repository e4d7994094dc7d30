package main

// TestReleasedSurfaceOnlyGrows compiles this file into cmd/aa-proxy with -overlay, since
// the binary does not show its hidden flags. It names nothing of that package, so it fits any release.

import (
	"context"
	"fmt"
	"os"
	"reflect"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// probeTree is given the root that main is about to execute. It prints one fact a line, and exits.
func probeTree(root *cobra.Command) *cobra.Command {
	for _, cmd := range root.Commands() {
		probeCommand(cmd)
	}
	os.Exit(0)
	return root
}

func probeCommand(cmd *cobra.Command) {
	path := strings.TrimPrefix(cmd.CommandPath(), "aa-proxy ")
	fmt.Println("command", path)
	for _, alias := range cmd.Aliases {
		fmt.Println("command", path, "has the alias", alias)
	}
	for count := range 3 {
		if cmd.ValidateArgs(make([]string, count)) == nil {
			fmt.Println("command", path, "takes arguments:", count)
		}
	}
	cobra.CheckErr(cmd.ParseFlags(nil)) // which adds the flags that it inherits
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		probeFlag(cmd, path, flag)
		if flag.Name != "config" {
			probeSettings(cmd, path, flag.Name)
		}
	})
	for _, member := range cmd.Commands() {
		probeCommand(member)
	}
}

func probeFlag(cmd *cobra.Command, path string, flag *pflag.Flag) {
	subject := "flag " + path + " --" + flag.Name
	fmt.Println(subject, "has the type", flagType(flag.Value))
	if flag.Shorthand != "" {
		fmt.Println(subject, "has the shorthand", "-"+flag.Shorthand)
	}
	if complete, ok := cmd.GetFlagCompletionFunc(flag.Name); ok {
		choices, _ := complete(cmd, nil, "")
		for _, choice := range choices {
			if flag.Value.Set(choice) == nil {
				fmt.Println(subject, "takes", choice)
			}
		}
	}
}

// flagType is pflag's name for one of its own types. What our types call themselves shows only in help.
func flagType(value pflag.Value) string {
	if reflect.TypeOf(value).Elem().PkgPath() == reflect.TypeFor[pflag.Flag]().PkgPath() {
		return value.Type()
	}
	if _, repeatable := value.(pflag.SliceValue); repeatable {
		return "list"
	}
	return "value"
}

// probeSettings tries a flag's variable and its key in the config file.
func probeSettings(cmd *cobra.Command, path, name string) {
	variable := "AA_PROXY_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
	cobra.CheckErr(os.Setenv(variable, "1"))
	if changed, err := probeSetting(cmd, name, ""); changed || err != nil && strings.Contains(err.Error(), variable) {
		fmt.Println("variable", variable, "sets", path, "--"+name)
	}
	cobra.CheckErr(os.Unsetenv(variable))

	cobra.CheckErr(os.WriteFile("config.yaml", []byte(name+": yes"), 0o600))
	if changed, _ := probeSetting(cmd, name, "config.yaml"); changed {
		fmt.Println("config key", name, "sets", path, "--"+name)
	}
}

func probeSetting(cmd *cobra.Command, name, config string) (changed bool, err error) {
	cobra.CheckErr(cmd.Flag("config").Value.Set(config))
	cmd.Flag(name).Changed = false
	defer func() { cmd.Flag(name).Changed = false }()
	cmd.SetContext(context.Background())
	err = cmd.Root().PersistentPreRunE(cmd, nil)
	return cmd.Flag(name).Changed, err
}
