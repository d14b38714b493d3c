package cli

import (
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"segue/internal/machine/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/mgmt/config"
)

// CompletePath offers the next part of a path in the configuration. With no router it knows only the fields.
func CompletePath(command *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	paths, answered := suggestions(command, url.Values{"typed": {typed}})
	if !answered {
		paths = config.Empty().SuggestPaths(typed)
	}
	if slices.ContainsFunc(paths, func(path string) bool { return strings.HasSuffix(path, "/") }) {
		return paths, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
	}
	return paths, cobra.ShellCompDirectiveNoFileComp
}

// CompleteValue offers values for the field at a path.
func CompleteValue(command *cobra.Command, path, typed string) ([]string, cobra.ShellCompDirective) {
	values, answered := suggestions(command, url.Values{"path": {path}, "typed": {typed}})
	if !answered {
		values = config.Empty().SuggestValues(path, typed)
	}
	return values, cobra.ShellCompDirectiveNoFileComp
}

func suggestions(command *cobra.Command, query url.Values) (words []string, answered bool) {
	answer, err := askBriefly[api.Suggestions](command, client.Request{Path: "/v1/suggestions", Query: query})
	return slices.DeleteFunc(answer.Items, func(word string) bool { return terminal.Escape(word) != word }), err == nil
}
