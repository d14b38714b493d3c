package app

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
)

func newManPagesCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "man-pages DIR",
		Short:  "Write a man page for each command, for 'make install'",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, arguments []string) error {
			root := command.Root()
			root.DisableAutoGenTag = true
			escapeMarkdown(root)
			header := &doc.GenManHeader{
				Section: "1", Source: strings.TrimSpace("Segue " + version), Manual: "Segue Manual",
			}
			return doc.GenManTree(root, header, arguments[0])
		},
	}
}

// escapeMarkdown keeps help texts as they are, although cobra reads them as Markdown.
func escapeMarkdown(command *cobra.Command) {
	if command.Name() == "completion" { // cobra's own, and in Markdown
		return
	}
	command.Long = strings.NewReplacer("_", `\_`, "*", `\*`, "<", `\<`).Replace(command.Long)
	for _, child := range command.Commands() {
		escapeMarkdown(child)
	}
}
