package main

import "github.com/spf13/cobra"

func commands() []*cobra.Command {
	return append(proxyCommands(),
		policyCommand(),
		agentCommand(),
		auditCommand(),
		budgetCommand(),
		approvalCommand(),
		principalCommand(),
		accessCommand(),
	)
}
