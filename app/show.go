package app

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"segue/internal/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

func init() { register(newShowCommand) }

func newShowCommand() *cobra.Command {
	show := &cobra.Command{
		Use:   "show NOUN",
		Short: "Show the router's state or configuration",
		Args:  cobra.ArbitraryArgs,
		RunE: func(command *cobra.Command, args []string) error {
			if len(args) == 0 {
				return command.Help()
			}
			return unknownNoun(command, args[0])
		},
	}
	show.FParseErrWhitelist.UnknownFlags = true // so that the word about the noun comes first
	show.AddCommand(slices.Concat(networkNouns(), srv6Nouns(), systemNouns())...)
	show.AddCommand(ospfNoun(), bgpNoun())
	return show
}

// withNouns gives a noun the nouns that may follow it.
func withNouns(command *cobra.Command, nouns ...*cobra.Command) *cobra.Command {
	command.AddCommand(nouns...)
	command.Args = func(command *cobra.Command, args []string) error {
		if len(args) > 0 {
			return unknownNoun(command, args[0])
		}
		return nil
	}
	return command
}

func unknownNoun(command *cobra.Command, word string) error {
	var nouns []string
	for _, noun := range command.Commands() {
		nouns = append(nouns, noun.Name())
	}
	return fmt.Errorf("%q is nothing to show; the choices are %s", word, strings.Join(nouns, ", "))
}

// listing is a noun that is a list.
type listing[T any] struct {
	use, short, path string
	aliases          []string
	filters          map[string]string // flags that are parameters of the same name, with their help
	switches         map[string]string // likewise, without a value
	unpaged          bool
	header           string
	rows             func(item T, add func(...string))
	// one returns the path of the item that an argument names. Nil: the noun takes no argument.
	one func(r *remote, argument string) string
}

func (l listing[T]) command() *cobra.Command {
	command := &cobra.Command{Use: l.use, Short: l.short, Aliases: l.aliases}
	if l.one != nil {
		command.Args, command.ValidArgsFunction = cobra.MaximumNArgs(1), cobra.NoFileCompletions
		if strings.HasSuffix(l.use, "[NAME]") {
			command.ValidArgsFunction = completeNames(command.Name())
		}
	}
	for name, help := range l.filters {
		command.Flags().String(name, "", help)
	}
	for name, help := range l.switches {
		command.Flags().Bool(name, false, help)
	}
	var limit uint32
	if !l.unpaged {
		command.Flags().Uint32Var(&limit, "limit", 0, "show at most `N`")
	}
	return asClient(command, func(r *remote, args []string) error {
		if len(args) == 1 {
			return showOne(r, l.one(r, args[0]), l.print)
		}
		request := client.Request{Path: l.path, Query: r.query(slices.AppendSeq(slices.Collect(maps.Keys(l.filters)), maps.Keys(l.switches))...)}
		switch {
		case l.unpaged:
			return showOne(r, l.path, func(out io.Writer, page api.Page[T]) error { return l.printer(out)(page.Items) })
		case r.json:
			return listJSON(r, request, int(limit))
		}
		return client.List(r.ctx, r.Client, request, int(limit), l.printer(r.out))
	})
}

func (l listing[T]) print(out io.Writer, item T) error { return l.printer(out)([]T{item}) }

// printer returns a function that prints one page after another, under one header.
func (l listing[T]) printer(out io.Writer) func([]T) error {
	var table terminal.Table
	table.Add(strings.Fields(l.header)...)
	return func(items []T) error {
		for _, item := range items {
			l.rows(item, table.Add)
		}
		return table.Flush(out)
	}
}

// listJSON joins all pages into one, an item to a line.
func listJSON(r *remote, request client.Request, limit int) error {
	const opening = `{"items":[`
	separator := opening + "\n"
	err := client.List(r.ctx, r.Client, request, limit, func(items []json.RawMessage) error {
		var text []byte
		for _, item := range items {
			text, separator = append(append(text, separator...), item...), ",\n"
		}
		_, err := r.out.Write(text)
		return err
	})
	if err == nil {
		_, err = fmt.Fprintln(r.out, strings.Trim(separator, ",\n")+"]}")
	}
	return err
}

func showOne[T any](r *remote, path string, print func(io.Writer, T) error) error {
	if r.json {
		return copyAnswer(r, path)
	}
	answer, err := client.Call[T](r.ctx, r.Client, client.Request{Path: path})
	if err != nil {
		return err
	}
	return print(r.out, answer)
}

func copyAnswer(r *remote, path string) error {
	response, err := r.Open(r.ctx, client.Request{Path: path})
	if err != nil {
		return err
	}
	_, err = io.Copy(r.out, response.Body)
	return errors.Join(err, response.Body.Close())
}

// summary returns a noun that is one object, shown as rows of names and values.
func summary[T any](use, short, path string, rows func(T, func(...string))) *cobra.Command {
	return asClient(&cobra.Command{Use: use, Short: short}, func(r *remote, _ []string) error {
		return showOne(r, path, func(out io.Writer, object T) error {
			var table terminal.Table
			rows(object, table.Add)
			return table.Flush(out)
		})
	})
}

func under(path string) func(*remote, string) string {
	return func(_ *remote, key string) string { return path + "/" + key }
}

func longestMatch(r *remote, address string) string {
	return "/v1/state/fib/" + cmp.Or(r.flag("vrf"), "default") + "/" + address
}

func text(value any) string { return fmt.Sprint(value) }

// optional leaves a cell empty for a zero value.
func optional[T comparable](value T) string {
	if value == *new(T) {
		return ""
	}
	return text(value)
}

func joined[T any](values []T) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = text(value)
	}
	return strings.Join(texts, ",")
}

// labelled returns "LABEL VALUE" for each pair that has a value.
func labelled(pairs ...string) string {
	var parts []string
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			parts = append(parts, pair[0]+" "+pair[1])
		}
	}
	return strings.Join(parts, " ")
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
