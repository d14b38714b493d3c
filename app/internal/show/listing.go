package show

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

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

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
	one func(r *cli.Remote, argument string) string
}

func (l listing[T]) command() *cobra.Command {
	command := &cobra.Command{Use: l.use, Short: l.short, Aliases: l.aliases}
	if l.one != nil {
		command.Args, command.ValidArgsFunction = cobra.MaximumNArgs(1), cobra.NoFileCompletions
		if strings.HasSuffix(l.use, "[NAME]") {
			command.ValidArgsFunction = cli.CompleteNames(command.Name())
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
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		if len(args) == 1 {
			return showOne(r, l.one(r, args[0]), l.print)
		}
		parameters := slices.AppendSeq(slices.Collect(maps.Keys(l.filters)), maps.Keys(l.switches))
		request := client.Request{Path: l.path, Query: r.Query(parameters...)}
		switch {
		case l.unpaged:
			return showOne(r, l.path, func(out io.Writer, page api.Page[T]) error { return l.printer(out)(page.Items) })
		case r.JSON:
			return listJSON(r, request, int(limit))
		}
		return client.List(r.Ctx, r.Client, request, int(limit), l.printer(r.Out))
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
func listJSON(r *cli.Remote, request client.Request, limit int) error {
	const opening = `{"items":[`
	separator := opening + "\n"
	err := client.List(r.Ctx, r.Client, request, limit, func(items []json.RawMessage) error {
		var text []byte
		for _, item := range items {
			text, separator = append(append(text, separator...), item...), ",\n"
		}
		_, err := r.Out.Write(text)
		return err
	})
	if err == nil {
		_, err = fmt.Fprintln(r.Out, strings.Trim(separator, ",\n")+"]}")
	}
	return err
}

func showOne[T any](r *cli.Remote, path string, print func(io.Writer, T) error) error {
	if r.JSON {
		return copyAnswer(r, path)
	}
	answer, err := client.Call[T](r.Ctx, r.Client, client.Request{Path: path})
	if err != nil {
		return err
	}
	return print(r.Out, answer)
}

func copyAnswer(r *cli.Remote, path string) error {
	response, err := r.Open(r.Ctx, client.Request{Path: path})
	if err != nil {
		return err
	}
	_, err = io.Copy(r.Out, response.Body)
	return errors.Join(err, response.Body.Close())
}

// summary returns a noun that is one object, shown as rows of names and values.
func summary[T any](use, short, path string, rows func(T, func(...string))) *cobra.Command {
	return cli.AsClient(&cobra.Command{Use: use, Short: short}, func(r *cli.Remote, _ []string) error {
		return showOne(r, path, func(out io.Writer, object T) error {
			var table terminal.Table
			rows(object, table.Add)
			return table.Flush(out)
		})
	})
}

func under(path string) func(*cli.Remote, string) string {
	return func(_ *cli.Remote, key string) string { return path + "/" + key }
}

func longestMatch(r *cli.Remote, address string) string {
	return "/v1/state/fib/" + cmp.Or(r.Flag("vrf"), "default") + "/" + address
}
