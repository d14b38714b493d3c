package show

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"slices"
	"strconv"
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
	fields           map[string]string // by filter: the field of the items whose values complete it
	switches         map[string]string // likewise, without a value
	unpaged          bool
	header           string
	rows             func(item T, add func(...string))
	// one returns the path of the item that an argument names. Nil: the noun takes no argument.
	one    func(r *cli.Remote, argument string) string
	lookup lookup[T] // in place of one
	// soleAlone prints what a lookup finds as an object, not as a list, if it finds only one.
	soleAlone bool
	complete  cobra.CompletionFunc // of the argument
}

func (l listing[T]) parameters() []string {
	return append(slices.Sorted(maps.Keys(l.filters)), slices.Sorted(maps.Keys(l.switches))...)
}

func (l listing[T]) command() *cobra.Command {
	command := &cobra.Command{Use: l.use, Short: l.short, Aliases: l.aliases}
	if l.one != nil || l.lookup != nil {
		command.Args, command.ValidArgsFunction = cobra.MaximumNArgs(1), cobra.NoFileCompletions
		if strings.HasSuffix(l.use, "[NAME]") {
			command.ValidArgsFunction = cli.CompleteNames(command.Name())
		}
		if l.complete != nil {
			command.ValidArgsFunction = cli.FirstArgument(l.complete)
		}
	}
	for name, help := range l.filters {
		command.Flags().String(name, "", help)
		if field := l.fields[name]; field != "" {
			_ = command.RegisterFlagCompletionFunc(name, completeField(l.path, field))
		}
	}
	for name, help := range l.switches {
		command.Flags().Bool(name, false, help)
	}
	if !l.unpaged {
		command.Flags().Uint32("limit", 0, "show at most `N`")
	}
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		request := client.Request{Path: l.path, Query: r.Query(l.parameters()...)}
		switch {
		case len(args) == 1 && l.lookup != nil:
			return l.lookup(l, r, request, args[0])
		case len(args) == 1:
			return showOne(r, l.one(r, args[0]), l.print)
		case l.unpaged:
			return showOne(r, l.path, func(out io.Writer, page api.Page[T]) error { return l.printer(out)(page.Items) })
		}
		return l.list(r, request)
	})
}

func completeField(path, field string) cobra.CompletionFunc {
	return cli.Complete(path, func(item map[string]any) string {
		value, _ := item[field].(string)
		return value
	})
}

func (l listing[T]) list(r *cli.Remote, request client.Request) error {
	if r.JSON {
		return listJSON(r, request)
	}
	next, err := upToLimit(r, request, l.printer(r.Out))
	if next != "" {
		sayCut(r)
	}
	return err
}

func limitOf(r *cli.Remote) int {
	limit, _ := strconv.Atoi(r.Flag("limit"))
	return limit
}

func sayCut(r *cli.Remote) { cli.Say(r.Note, "there are more: --limit %d cut the list", limitOf(r)) }

// upToLimit passes on the pages of a list. If --limit leaves items out, it returns their cursor.
func upToLimit[T any](r *cli.Remote, request client.Request, use func([]T) error) (next string, err error) {
	next, err = client.ListFrom(r.Ctx, r.Client, request, limitOf(r), use)
	if err != nil || next == "" {
		return "", err
	}
	more, err := hasItems(r, with(request, "after", next)) // what follows may all fail the filters
	return either(more, next, ""), err
}

func hasItems(r *cli.Remote, request client.Request) (some bool, err error) {
	err = client.List(r.Ctx, r.Client, request, 1, func(items []json.RawMessage) error {
		some = some || len(items) > 0
		return nil
	})
	return some, err
}

// with returns a request that has one more parameter.
func with(request client.Request, parameter, value string) client.Request {
	query := url.Values{}
	maps.Copy(query, request.Query)
	query.Set(parameter, value)
	request.Query = query
	return request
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
func listJSON(r *cli.Remote, request client.Request) error {
	const opening = `{"items":[`
	separator := opening + "\n"
	next, err := upToLimit(r, request, func(items []json.RawMessage) error {
		var text []byte
		for _, item := range items {
			text, separator = append(append(text, separator...), item...), ",\n"
		}
		_, err := r.Out.Write(text)
		return err
	})
	if err != nil {
		if separator == ",\n" { // close what has been printed, so that the error is a value of its own
			fmt.Fprintln(r.Out, `],"truncated":true}`)
		}
		return err
	}
	closing := "]}"
	if next != "" {
		cursor, _ := json.Marshal(next)
		closing = fmt.Sprintf(`],"truncated":true,"next":%s}`, cursor)
		defer sayCut(r)
	}
	_, err = fmt.Fprintln(r.Out, strings.Trim(separator, ",\n")+closing)
	return err
}

func showOne[T any](r *cli.Remote, path string, print func(io.Writer, T) error) error {
	return showAnswer(r, client.Request{Path: path}, print)
}

func showAnswer[T any](r *cli.Remote, request client.Request, print func(io.Writer, T) error) error {
	if r.JSON {
		return copyBody(r, request)
	}
	answer, err := client.Call[T](r.Ctx, r.Client, request)
	if err != nil {
		return err
	}
	return print(r.Out, answer)
}

func copyBody(r *cli.Remote, request client.Request) error {
	response, err := r.Open(r.Ctx, request)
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
