package common

import "context"

// Opener is a place where a station can be opened, again and again.
// fieldbus.At makes one from a URL.
type Opener interface {
	// Open opens the station. The context bounds only the opening.
	Open(ctx context.Context) (Station, error)
	// Preview tells what Open would give, and opens nothing.
	Preview() (Preview, error)
}

// Preview is a station before it is opened.
type Preview struct {
	// Entity is a new entity with the station's parameters, on no medium. It
	// refuses the bindings and requests that the station would refuse at once.
	Entity Provider
	// Network is the same for stations that are known to reach each other.
	Network string
	// Links counts the redundant links to that network. The station is off it
	// when each has had a [LinkDown], which tells them apart by its Detail.
	Links int
}
