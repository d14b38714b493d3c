package configure

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"strings"

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
)

// findScreen returns where a person would see a question, or nil if none could answer it.
func findScreen(r *cli.Remote) io.Writer {
	keyboard, _ := r.Command.InOrStdin().(io.Writer)
	for _, out := range []io.Writer{r.Note, r.Out} {
		if terminal.Is(keyboard) && terminal.Is(out) {
			return out
		}
	}
	return nil
}

// ask puts a question of yes or no. A bare Enter gives the usual answer, and the end of the input no.
func ask(r *cli.Remote, screen io.Writer, question, usual string) bool {
	fmt.Fprint(screen, question)
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(r.Command.InOrStdin()).ReadString('\n')
		answers <- line
	}()
	var answer string
	select {
	case answer = <-answers:
	case <-r.Ctx.Done():
	}
	if !strings.HasSuffix(answer, "\n") {
		fmt.Fprintln(screen)
		usual = "n"
	}
	answer = cmp.Or(strings.ToLower(strings.TrimSpace(answer)), usual)
	return answer == "y" || answer == "yes"
}
