// Package status is the table behind a type's common.Status.
package status

import (
	"fmt"

	"github.com/fieldbus/fieldbus/common"
)

// Entry describes one status.
type Entry struct {
	Name string
	// Meaning is empty if the name explains itself.
	Meaning string
	// Class is nil for a success.
	Class error
}

// Success describes a status that is no failure.
func Success(name, meaning string) Entry { return Entry{Name: name, Meaning: meaning} }

// Failure describes a status in a class of package common.
func Failure(name, meaning string, class error) Entry { return Entry{name, meaning, class} }

// Text explains the status, and ends with its name.
func (e Entry) Text() string {
	if e.Meaning == "" {
		return e.Name
	}
	return e.Meaning + " (" + e.Name + ")"
}

// Table lists a type's statuses by value.
type Table []Entry

var reserved = Entry{Name: "reserved", Class: common.ErrInvalid}

// Has reports whether a value is a status.
func (t Table) Has(value int) bool { return value < len(t) && t[value].Name != "" }

// At describes any value.
func (t Table) At(value int) *Entry {
	if !t.Has(value) {
		return &reserved
	}
	return &t[value]
}

// ClassErrorf is common.StatusErrorf for a cause that is not in the status's usual class.
func ClassErrorf(s common.Status, class error, format string, args ...any) error {
	return &common.Error{Class: class, Status: s, Reason: fmt.Sprintf(format, args...)}
}
