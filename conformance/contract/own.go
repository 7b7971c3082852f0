package contract

import (
	"maps"
	"slices"
)

// own is filled by a file for each type.
var own = map[int]Network{}

// Own returns a network of this module's stations for each type. The package's
// test and "fieldbus conform" run the contract on them.
func Own() (networks []Network) {
	for _, number := range slices.Sorted(maps.Keys(own)) {
		n := own[number]
		n.Services = slices.Clone(n.Services)
		networks = append(networks, n)
	}
	return networks
}
