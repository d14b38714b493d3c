package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/mgmt/config"
)

// flagError means that the flags behind the faulty one have not been read.
type flagError struct{ error }

// TakeJSONAnywhere lets --json stand before a command's name, and makes a faulty flag an error for Report.
func TakeJSONAnywhere(root *cobra.Command) {
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return flagError{fmt.Errorf("%w; see '%s --help'", err, command.CommandPath())}
	})
	// Cobra takes the word behind a flag that it does not know for that flag's value. It passes
	// all flags on to the last command, so one that has no JSON to print still refuses this one.
	Walk(root, func(command *cobra.Command) {
		if command.HasSubCommands() && command.Flags().Lookup("json") == nil {
			command.Flags().Bool("json", false, "print JSON")
		}
	})
}

// Walk visits a command and all below it.
func Walk(command *cobra.Command, visit func(*cobra.Command)) {
	visit(command)
	for _, child := range command.Commands() {
		Walk(child, visit)
	}
}

// Report says why a command has failed, as a problem if the arguments ask for JSON, and returns the exit status.
func Report(command *cobra.Command, arguments []string, err error) int {
	if err == nil {
		return 0
	}
	if status, explained := errors.AsType[ExitStatus](err); explained {
		return int(status)
	}
	asJSON, _ := command.Flags().GetBool("json")
	if _, unread := errors.AsType[flagError](err); unread || !command.Flags().Parsed() {
		if end := slices.Index(arguments, "--"); end >= 0 {
			arguments = arguments[:end]
		}
		asJSON = slices.Contains(arguments, "--json") || slices.Contains(arguments, "--json=true")
	}
	if !asJSON || json.NewEncoder(command.OutOrStdout()).Encode(problemOf(err)) != nil {
		fmt.Fprintln(command.ErrOrStderr(), "segue:", err)
	}
	return 1
}

// problemOf gives what the program has found itself the form of the router's refusals.
func problemOf(err error) *api.Problem {
	if problem, ready := errors.AsType[*api.Problem](err); ready {
		return problem
	}
	status := http.StatusBadRequest
	faults, invalid := errors.AsType[config.Faults](err)
	if invalid {
		status = http.StatusUnprocessableEntity
	} else if errors.Is(err, client.ErrUnreachable) {
		status = http.StatusServiceUnavailable
	}
	return &api.Problem{Title: http.StatusText(status), Status: status, Detail: err.Error(), Errors: faults}
}

// RefuseFile prints the faults of a configuration file, unless they are for Report to print as JSON.
func RefuseFile(command *cobra.Command, err error) error {
	faults, invalid := errors.AsType[config.Faults](err)
	if asJSON, _ := command.Flags().GetBool("json"); asJSON || !invalid {
		return err
	}
	PrintFaults(command, faults, nil)
	return ExitStatus(1)
}
