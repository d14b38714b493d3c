package config

import (
	"fmt"

	"segue/internal/model"
)

// sectionChecker is a section.Checker. Sections are small, so they keep no links, and look at all that they name.
type sectionChecker struct {
	c      *checker
	name   string
	stated bool // the change has the section; if not, its faults are those of the change
	change *model.Change
}

func (c *checker) checkerOf(name string, change *model.Change) sectionChecker {
	return sectionChecker{c, name, change.Section(name) != nil, change}
}

func (s sectionChecker) Fault(field, format string, arguments ...any) {
	s.refuse(at(field), fmt.Sprintf(format, arguments...))
}

// refuse takes "" for no problem.
func (s sectionChecker) refuse(p place, problem string) {
	switch {
	case problem == "":
	case s.stated:
		s.c.fault(p, "%s", problem)
	default:
		s.c.report.add((&conflict{problem: problem, users: []string{s.name}}).fault())
	}
}

func (s sectionChecker) RequireSecret(field string, secret model.Secret) {
	s.c.requireSecretOr(at(field), secret, "is required, unless the running router has it")
}

func (s sectionChecker) Interface(field, name string) *model.Interface {
	if problem := s.c.next.asMember(name); problem != "" {
		s.refuse(at(field), problem)
		return nil
	}
	return lookUp(s, field, "interface", name, s.c.next.interfaces)
}

func (s sectionChecker) Locator(field, name string) *model.Locator {
	return lookUp(s, field, "locator", name, s.c.next.locators)
}

func (s sectionChecker) VRF(field, name string) {
	if name != model.DefaultVRF {
		lookUp(s, field, "VRF", name, s.c.next.vrfs)
	}
}

func lookUp[V named](s sectionChecker, field, noun, name string, t table[string, V]) *V {
	object := t.get(name)
	if object == nil {
		s.refuse(at(field), missing(s.c, noun, name, t))
	}
	return object
}
