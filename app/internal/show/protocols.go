package show

import (
	"encoding/json"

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

func viewNoun(name string, view protocol.View) *cobra.Command {
	return listing[json.RawMessage]{
		use: view.Name, short: view.Summary, path: "/v1/state/" + name + "/" + view.Name, header: view.Header,
		rows: func(item json.RawMessage, add func(...string)) {
			cells, err := view.Cells(item)
			if err != nil { // the router is of another version
				cells = []string{string(item)}
			}
			add(cells...)
		},
	}.command()
}
