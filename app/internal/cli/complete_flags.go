package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"segue/internal/formats/srv6"
	"segue/internal/machine/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

// byPlaceholder completes a flag by the word that stands for its value in its help.
var byPlaceholder = map[string]cobra.CompletionFunc{
	"VRF":       CompleteNames("vrfs"),
	"INTERFACE": CompleteNames("interfaces"),
	"BRIDGE":    CompleteNames("bridges"),
	"ACL":       CompleteNames("acls"),
	"PEER":      CompleteBGPPeers,
	"VIEW":      Choices("received", "accepted", "sent", "withheld"),
	"WAY":       Choices("in", "out", "both"),
	"REVISION":  CompleteRevisions,
	"SIDS":      commaSeparated(completeSegments),
	"BEHAVIOR":  Choices(srv6.BehaviorNames()...),
	"PROTOCOL":  Choices("icmp", "icmpv6", "tcp", "udp"),
	"FILE":      cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault),
	"PATH":      cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault),
	"DIR":       cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
}

// CompleteFlags gives a completion to each flag of a command that has none yet.
// The flag's help says what it is: a placeholder such as `VRF`, or choices behind it, as in "`STATE`: up or down".
func CompleteFlags(command *cobra.Command) {
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		if _, has := command.GetFlagCompletionFunc(flag.Name); !has && flag.NoOptDefVal == "" {
			_ = command.RegisterFlagCompletionFunc(flag.Name, completionOf(flag))
		}
	})
}

func completionOf(flag *pflag.Flag) cobra.CompletionFunc {
	placeholder, _ := pflag.UnquoteUsage(flag)
	if strings.HasSuffix(flag.Name, "revision") {
		placeholder = "REVISION"
	}
	if complete := byPlaceholder[placeholder]; complete != nil {
		return complete
	}
	_, list, _ := strings.Cut(flag.Usage, "`: ")
	choices := strings.Split(strings.Replace(list, " or ", ", ", 1), ", ")
	isProse := func(choice string) bool { return strings.ContainsAny(choice, " :") }
	if len(choices) > 1 && !slices.ContainsFunc(choices, isProse) {
		return Choices(choices...)
	}
	return cobra.NoFileCompletions
}

// Choices offers fixed words.
func Choices(words ...string) cobra.CompletionFunc {
	return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
}

// commaSeparated completes the last word of a list.
func commaSeparated(complete cobra.CompletionFunc) cobra.CompletionFunc {
	return func(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		last := strings.LastIndex(typed, ",") + 1
		words, directive := complete(command, args, typed[last:])
		for i := range words {
			words[i] = typed[:last] + words[i]
		}
		return words, directive | cobra.ShellCompDirectiveNoSpace
	}
}

type offeredSID struct{ SID, Behavior string }

func (s offeredSID) prefix() string { return s.SID + "\t" + s.Behavior }

func (s offeredSID) address() string {
	s.SID, _, _ = strings.Cut(s.SID, "/")
	return s.prefix()
}

// CompleteSIDs offers this router's SIDs.
var CompleteSIDs = Complete("/v1/state/sids", offeredSID.prefix, "vrf", "behavior")

// segmentLists are the lists of SIDs that a packet can be sent through. A protocol's own file may add one.
var segmentLists = []string{"/v1/state/sids"}

// OfferSegments adds a list, whose items have the fields sid and behavior, to the completion of segments.
func OfferSegments(path string) {
	if !slices.Contains(segmentLists, path) {
		segmentLists = append(segmentLists, path)
	}
}

func completeSegments(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	var all []string
	for _, path := range segmentLists {
		words, _ := Complete(path, offeredSID.address)(command, args, typed)
		all = append(all, words...)
	}
	slices.Sort(all)
	return slices.Compact(all), cobra.ShellCompDirectiveNoFileComp
}

// CompleteRevisions offers the revisions of the history, the newest first.
func CompleteRevisions(command *cobra.Command, _ []string, typed string) (words []string, _ cobra.ShellCompDirective) {
	history, _ := askBriefly[api.History](command, client.Request{Path: "/v1/history"})
	for _, entry := range slices.Backward(history.Items) {
		if number := fmt.Sprint(entry.Revision); strings.HasPrefix(number, typed) {
			words = append(words, number+"\t"+terminal.Escape(entry.Author+": "+entry.Summary))
		}
	}
	return words, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveKeepOrder
}
