package machine

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
)

// Plan is a change to the machine that has been checked, but not made.
type Plan []Step

// Step is one part of a plan. One that finds nothing to change only says so.
type Step struct {
	Text     string
	do, undo func() error
}

func remark(format string, values ...any) Step { return Step{Text: fmt.Sprintf(format, values...)} }

// Changes reports whether the step does anything.
func (s Step) Changes() bool { return s.do != nil }

// Apply takes the steps in order. If one fails, it and those before it are undone.
func (p Plan) Apply() error {
	for i, step := range p {
		if !step.Changes() {
			continue
		}
		err := step.do()
		if err == nil {
			continue
		}
		if errors.Is(err, fs.ErrPermission) {
			err = fmt.Errorf("%w: run as root", err)
		}
		err = fmt.Errorf("cannot %s: %w", step.Text, err)
		if left := p[:i+1].undo(); left != nil {
			return errors.Join(err, left)
		}
		return fmt.Errorf("%w; all is as it was", err)
	}
	return nil
}

func (p Plan) undo() (faults error) {
	for _, step := range slices.Backward(p) {
		if step.undo == nil {
			continue
		}
		if err := step.undo(); err != nil {
			faults = errors.Join(faults, fmt.Errorf("cannot undo %q: %w", step.Text, err))
		}
	}
	return faults
}

// Prepare plans the hugepages and the bindings for a router. One without NICs gets neither.
func (m *Machine) Prepare(needs Needs, options BindOptions) (Plan, error) {
	if len(needs.NICs) == 0 {
		return Plan{remark("no interface is a PCI device, so there is nothing to prepare")}, nil
	}
	var present []string
	var remarks Plan
	for _, address := range needs.NICs {
		if m.exists(pciDevices, address) {
			present = append(present, address)
		} else {
			remarks = append(remarks, remark("this machine has no %s, so its port will be down", address))
		}
	}
	bindings, bindErr := m.Bind(present, options)
	pages, pagesErr := m.Provide(needs.Hugepages, options.Force)
	// Pages come first, as they are the likelier to fail and the easier to undo.
	return slices.Concat(pages, m.provideSpare(needs), bindings, remarks), errors.Join(bindErr, pagesErr)
}
