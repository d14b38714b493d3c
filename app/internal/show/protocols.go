package show

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/routing/protocol"
	"segue/mgmt/api"
	"segue/routing"
)

// extras are what a protocol adds to `segue show` beyond its views. Each may be nil.
type extras struct {
	noun func() *cobra.Command
	// describeChange words one of its events for `show events`.
	describeChange func(api.Event) string
	// routeDetails adds what it knows of a route to that route's page.
	routeDetails func(*cli.Remote, routing.RouteState, field)
}

// protocolExtras is by the protocol's name. A file that is named for the protocol adds to it.
var protocolExtras = map[string]extras{}

func protocolNouns() (nouns []*cobra.Command) {
	for _, definition := range protocol.Registered() {
		var noun *cobra.Command
		switch own := protocolExtras[definition.Name].noun; {
		case own != nil:
			noun = own()
		case definition.Status != nil:
			noun = withNouns(statusNoun(definition.Name, definition.Status))
		case len(definition.Views) > 0:
			help := func(command *cobra.Command, _ []string) error { return command.Help() }
			noun = withNouns(&cobra.Command{Use: definition.Name, Short: definition.Title + "'s state", RunE: help})
		default:
			continue
		}
		for _, view := range definition.Views {
			noun.AddCommand(viewNoun(definition.Name, view))
		}
		nouns = append(nouns, noun)
	}
	return nouns
}

func statusNoun(name string, status *protocol.Status) *cobra.Command {
	return summary(name, status.Summary, "/v1/state/"+name, func(text json.RawMessage, add func(...string)) {
		object, err := status.Decode(text)
		if err != nil { // the router is of another version
			add(string(text))
			return
		}
		for _, row := range status.Rows(object) {
			add(row[:]...)
		}
	})
}

func viewNoun(name string, view protocol.View) *cobra.Command {
	l := listing[json.RawMessage]{
		use: view.Name, short: view.Summary, path: "/v1/state/" + name + "/" + view.Name, header: view.Header,
		filters: map[string]string{},
		rows: func(text json.RawMessage, add func(...string)) {
			item, err := view.Decode(text)
			if err != nil { // the router is of another version
				add(string(text))
				return
			}
			cells := view.Cells(item)
			if add(cells...); view.Lines != nil {
				for _, line := range view.Lines(item) {
					add(append(slices.Repeat([]string{" "}, len(cells)-1), line)...)
				}
			}
		},
	}
	for _, filter := range view.Filters {
		l.filters[filter.Name] = filter.Help
	}
	if singular, isPlural := strings.CutSuffix(view.Name, "s"); isPlural {
		l.aliases = []string{singular}
	}
	if view.Names != nil {
		l.use += " [KEY]"
		l.lookup = byItem(func(text json.RawMessage, argument string) bool {
			item, err := view.Decode(text)
			return err == nil && slices.Contains(view.Names(item), argument)
		}, func(json.RawMessage, field) {})
	}
	if view.Segments {
		cli.OfferSegments(l.path)
	}
	return l.command()
}
