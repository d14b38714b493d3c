package diagnose

import (
	"errors"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

func newCaptureCommand() *cobra.Command {
	var path string
	command := &cobra.Command{
		Use:         "capture",
		Short:       "Capture the frames that ports receive and send, as pcapng",
		Example:     "  segue capture -i core0 -c 100 -w core0.pcapng\n  segue capture -i core0 | wireshark -k -i -",
		Annotations: map[string]string{cli.RawOutput: "pcapng"},
	}
	addWatchFlags(command, 0)
	command.Flags().StringVarP(&path, "write", "w", "-", "`FILE` to write, or - for standard output")
	return cli.AsClient(command, func(r *cli.Remote, _ []string) error {
		if path == "-" && terminal.Is(r.Out) {
			return errors.New("pcapng is not for a terminal: give -w FILE, or pipe it to 'wireshark -k -i -'")
		}
		request := client.Request{Path: "/v1/capture", Query: r.Query(slices.Concat(filterFlags, lengthFlags)...)}
		response, err := r.Open(r.Ctx, request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if err := saveCapture(r, path, response.Body); err != nil || r.Ctx.Err() != nil {
			return r.UntilInterrupted(err)
		}
		if failure := response.Trailer.Get(api.ErrorTrailer); failure != "" {
			return errors.New(terminal.Escape(failure))
		}
		cli.Say(r.Note, "%s captured, %s lost", response.Trailer.Get(api.PacketsTrailer),
			response.Trailer.Get(api.LostTrailer))
		return nil
	})
}

func saveCapture(r *cli.Remote, path string, capture io.Reader) error {
	out := r.Out
	if path != "-" {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return err
		}
		defer file.Close()
		out = file
	}
	cli.Say(r.Note, "capturing; Ctrl-C ends")
	counted := &cli.MeteredReader{Reader: capture}
	if terminal.Is(r.Note) && path != "-" {
		defer terminal.Progress(r.Note, func() string { return cli.MemorySize(counted.Bytes.Load()) })()
	}
	_, err := io.Copy(out, counted)
	return err
}
