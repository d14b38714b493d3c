package app

import (
	"errors"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"segue/internal/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

func init() { register(newCaptureCommand) }

func newCaptureCommand() *cobra.Command {
	var path string
	command := &cobra.Command{
		Use:         "capture",
		Short:       "Capture the frames that ports receive and send, as pcapng",
		Example:     "  segue capture -i core0 -c 100 -w core0.pcapng\n  segue capture -i core0 | wireshark -k -i -",
		Annotations: map[string]string{rawOutput: "pcapng"},
	}
	addWatchFlags(command, 0)
	command.Flags().StringVarP(&path, "write", "w", "-", "`FILE` to write, or - for standard output")
	return asClient(command, func(r *remote, _ []string) error {
		if path == "-" && terminal.Is(r.out) {
			return errors.New("pcapng is not for a terminal: give -w FILE, or pipe it to 'wireshark -k -i -'")
		}
		response, err := r.Open(r.ctx, client.Request{Path: "/v1/capture", Query: r.query(slices.Concat(filterFlags, lengthFlags)...)})
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if err := r.saveCapture(path, response.Body); err != nil || r.ctx.Err() != nil {
			return r.untilInterrupted(err)
		}
		if failure := response.Trailer.Get(api.ErrorTrailer); failure != "" {
			return errors.New(terminal.Escape(failure))
		}
		say(r.note, "%s captured, %s lost", response.Trailer.Get(api.PacketsTrailer), response.Trailer.Get(api.LostTrailer))
		return nil
	})
}

func (r *remote) saveCapture(path string, capture io.Reader) error {
	out := r.out
	if path != "-" {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return err
		}
		defer file.Close()
		out = file
	}
	say(r.note, "capturing; Ctrl-C ends")
	counted := &meteredReader{Reader: capture}
	if terminal.Is(r.note) && path != "-" {
		defer terminal.Progress(r.note, func() string { return memorySize(counted.bytes.Load()) })()
	}
	_, err := io.Copy(out, counted)
	return err
}
