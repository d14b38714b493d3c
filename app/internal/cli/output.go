package cli

import (
	"fmt"
	"io"
	"sync/atomic"

	"github.com/spf13/cobra"

	"segue/internal/machine/terminal"
	"segue/mgmt/config"
)

// PacketTime is the layout of the time of a packet or an event.
const PacketTime = "15:04:05.000000"

// ExitStatus ends the program with a status, after the command has said why.
type ExitStatus int

func (s ExitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// Say prints one line, escaped.
func Say(out io.Writer, format string, arguments ...any) {
	fmt.Fprintln(out, terminal.Escape(fmt.Sprintf(format, arguments...)))
}

// PrintFaults prints what is wrong with a configuration file, to standard error.
func PrintFaults(command *cobra.Command, faults, warnings config.Faults) {
	for _, fault := range faults {
		fmt.Fprintln(command.ErrOrStderr(), fault)
	}
	for _, warning := range warnings {
		warning.Message = "warning: " + warning.Message
		fmt.Fprintln(command.ErrOrStderr(), warning)
	}
}

// MemorySize gives a number of bytes in KiB or MiB.
func MemorySize(bytes int64) string {
	if bytes < 1<<20 {
		return fmt.Sprintf("%.1fKiB", float64(bytes)/(1<<10))
	}
	return fmt.Sprintf("%.1fMiB", float64(bytes)/(1<<20))
}

// MeteredReader counts what is read, for a line of progress.
type MeteredReader struct {
	io.Reader
	Bytes atomic.Int64
	Ended atomic.Bool
}

func (m *MeteredReader) Read(buffer []byte) (int, error) {
	n, err := m.Reader.Read(buffer)
	m.Bytes.Add(int64(n))
	m.Ended.Store(err != nil)
	return n, err
}
