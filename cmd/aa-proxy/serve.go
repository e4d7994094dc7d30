package main

import "github.com/spf13/cobra"

func proxyCommands() []*cobra.Command {
	return []*cobra.Command{envCommand(), caCommand()}
}
