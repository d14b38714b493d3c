package cli

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"segue/internal/machine/terminal"
	"segue/mgmt/client"
)

const (
	mostRead       = 100_000
	mostOffered    = 10_000
	completionWait = 5 * time.Second
)

// Complete offers a word for each item of a list, with a description after a tab if it has one.
// The filters are the flags that narrow the list, where the command has them.
func Complete[T any](path string, word func(T) string, filters ...string) cobra.CompletionFunc {
	return func(command *cobra.Command, _ []string, typed string) (words []string, _ cobra.ShellCompDirective) {
		r, hangUp, err := connectBriefly(command)
		if err != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		defer hangUp()
		given := slices.DeleteFunc(slices.Clone(filters), func(flag string) bool {
			return !command.Flags().Changed(flag) || r.Flag(flag) == ""
		})
		seen := map[string]bool{"": true}
		request := client.Request{Path: path, Query: r.Query(given...)}
		_ = client.List(r.Ctx, r.Client, request, mostRead, func(page []T) error {
			for _, item := range page {
				name, about, _ := strings.Cut(word(item), "\t")
				if !seen[name] && strings.HasPrefix(name, typed) && len(words) < mostOffered {
					seen[name] = true
					words = append(words, strings.TrimSuffix(terminal.Escape(name)+"\t"+terminal.Escape(about), "\t"))
				}
			}
			return nil
		})
		return words, cobra.ShellCompDirectiveNoFileComp
	}
}

// connectBriefly is connect for a completion, which must not keep the shell waiting.
func connectBriefly(command *cobra.Command) (r *Remote, hangUp func(), err error) {
	if r, err = connect(command); err == nil {
		r.Ctx, hangUp = context.WithTimeout(r.Ctx, completionWait)
	}
	return r, hangUp, err
}

// askBriefly makes one request for a completion.
func askBriefly[T any](command *cobra.Command, request client.Request) (answer T, err error) {
	r, hangUp, err := connectBriefly(command)
	if err != nil {
		return answer, err
	}
	defer hangUp()
	return client.Call[T](r.Ctx, r.Client, request)
}

// CompleteNames offers the names in a collection of the configuration.
func CompleteNames(collection string) cobra.CompletionFunc {
	names := Complete("/v1/"+collection, func(object struct{ Name string }) string { return object.Name })
	return func(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		words, directive := names(command, args, typed)
		if collection == "vrfs" && strings.HasPrefix("default", typed) && !slices.Contains(words, "default") {
			words = append(words, "default")
		}
		return words, directive
	}
}

// FirstArgument offers nothing once a command has its argument.
func FirstArgument(complete cobra.CompletionFunc) cobra.CompletionFunc {
	return func(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return complete(command, args, typed)
	}
}

// CompleteBGPPeers offers the addresses of BGP's peers.
var CompleteBGPPeers = Complete("/v1/state/bgp/peers",
	func(p struct{ Address, Interface, Description string }) string {
		return strings.TrimSuffix(p.Address+"%"+p.Interface, "%") + "\t" + p.Description
	}, "vrf")

// CompletePrefixes offers the prefixes of a list of routes.
func CompletePrefixes(path string) cobra.CompletionFunc {
	return Complete(path, func(route struct{ Prefix string }) string { return route.Prefix }, "vrf", "vpn", "source")
}
