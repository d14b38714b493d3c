package show

import (
	"github.com/spf13/cobra"

	"segue/mgmt/api"
)

// protocol is what a routing protocol adds to `segue show`.
type protocol struct {
	noun func() *cobra.Command
	// describeChange, which may be nil, words a change for `show events`. It returns nothing for those of others.
	describeChange func(api.Event) string
}

// protocols is the one place that names what is in each protocol's files.
var protocols = []protocol{
	{noun: ospfNoun, describeChange: describeOSPFChange},
	{noun: bgpNoun},
}
