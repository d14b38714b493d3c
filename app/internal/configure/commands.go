// Package configure holds the commands that check a configuration or change a running router.
// It reaches a router only through the API: it may import cli, and mgmt for its types and its parser.
package configure

import "github.com/spf13/cobra"

// Commands returns this group's commands.
func Commands() []*cobra.Command {
	return []*cobra.Command{
		newCheckCommand(),
		newApplyCommand(),
		newSetCommand(),
		newDeleteCommand(),
		newEditCommand(),
		newSaveCommand(),
		newBackupCommand(),
		newRestoreCommand(),
		newClearCommand(),
		newConfirmCommand(),
		newRollbackCommand(),
		newResetPeerCommand(),
		newTryPolicyCommand(),
	}
}
