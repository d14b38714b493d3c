// Package section lets a package add a section to the configuration, with no edit to the model or to mgmt/config.
// That reads the section's struct by its tags, as it does the model's. It may import internal/model.
package section

import (
	"reflect"
	"slices"
	"sync/atomic"

	"segue/internal/model"
)

// Checker is the configuration that a change leads to, and takes the faults of one section.
// A field is spelled as within the section, such as "peers[0].address".
type Checker interface {
	Fault(field, format string, arguments ...any)
	// RequireSecret is a fault unless the field has a secret, or is to keep the running router's.
	RequireSecret(field string, secret model.Secret)
	// Interface, Locator and VRF are a fault, and return nil, if there is none of the name.
	Interface(field, name string) *model.Interface
	Locator(field, name string) *model.Locator
	VRF(field, name string)
	CheckIGP(IGP)
}

// IGP is what the sections of all IGPs have, under the same names.
type IGP struct {
	Title        string
	Locators     []string
	Interfaces   []IGPInterface
	Redistribute []model.Redistribution
	Keys         []model.ChainKey
	Chains       [][2]string // the other fields that name a key chain, and their values
	SPFDelay     *model.SPFDelay
}

// IGPInterface is one that an IGP runs on.
type IGPInterface struct {
	Field, Name, KeyChain string
	BFD                   *model.BFDSession
}

// Definition describes a section whose value is a T. One that the configuration leaves out has T's defaults.
//
// The order of its lists counts as a difference between two files. T, or a struct within it, may have the method
// SpellOut(), which sorts copies of the lists and fills in what empty fields stand for, and the method Complete(),
// which fills in the defaults that depend on other fields. An IGP's T has the methods AdvertisedLocators() []string
// and ChainKeys() []model.ChainKey.
type Definition[T any] struct {
	Name string
	// Check runs whenever the section, an interface, a locator, a VRF or BFD changes. It may be nil.
	Check func(value *T, c Checker)
	// KeepSecrets returns next with the secrets that it leaves out taken from old. It may be nil.
	KeepSecrets func(next, old T) T
	// RouteSources name the sources of its routes, for other sections to redistribute.
	RouteSources []string
	// IGP is the title of its protocol, if that gives computed paths a topology.
	IGP string
	// Syntaxes are those that its tags name, beyond the usual ones. Each checks a text, and returns its usual spelling.
	Syntaxes map[string]func(string) (string, error)
}

// In returns the section's new value, or nil if a change leaves it as it is.
func (d *Definition[T]) In(change *model.Change) *T {
	value, _ := change.Section(d.Name).(*T)
	return value
}

// Untyped is a Definition whose values are pointers in an interface.
type Untyped struct {
	Name         string
	Type         reflect.Type
	Check        func(value any, c Checker)
	KeepSecrets  func(next, old any) any
	RouteSources []string
	IGP          string
	Syntaxes     map[string]func(string) (string, error)
}

// Untyped returns the form that Register takes. Its functions are never nil.
func (d *Definition[T]) Untyped() *Untyped {
	return &Untyped{
		Name: d.Name, Type: reflect.TypeFor[T](), RouteSources: d.RouteSources, IGP: d.IGP, Syntaxes: d.Syntaxes,
		Check: func(value any, c Checker) {
			if d.Check != nil {
				d.Check(value.(*T), c)
			}
		},
		KeepSecrets: func(next, old any) any {
			if d.KeepSecrets == nil {
				return next
			}
			return new(d.KeepSecrets(*next.(*T), *old.(*T)))
		},
	}
}

var (
	registered []*Untyped
	inUse      atomic.Bool
)

// Register adds a section. It panics if the name is taken, or once a configuration has been read.
func Register(s *Untyped) {
	if inUse.Load() || slices.ContainsFunc(registered, func(other *Untyped) bool { return other.Name == s.Name }) {
		panic("section: " + s.Name + " is registered twice, or too late")
	}
	registered = append(registered, s)
}

// Registered returns the sections in the order of their registration.
func Registered() []*Untyped {
	inUse.Store(true)
	return registered
}
