// Package catalog lists the types for the commands.
package catalog

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/internal/kit"
	kit1 "github.com/fieldbus/fieldbus/internal/kit/type1"
	kit17 "github.com/fieldbus/fieldbus/internal/kit/type17"
	kit28 "github.com/fieldbus/fieldbus/internal/kit/type28"
	kit3 "github.com/fieldbus/fieldbus/internal/kit/type3"
	kit4 "github.com/fieldbus/fieldbus/internal/kit/type4"
)

// Types returns all types, in the order of their numbers.
func Types() []*kit.Type {
	return []*kit.Type{
		kit1.Type,
		kit3.Type,
		kit4.Type,
		kit17.Type,
		kit28.Type,
	}
}

// Find returns the type with that number.
func Find(number int) (*kit.Type, error) {
	var numbers []int
	for _, t := range Types() {
		if t.Number == number {
			return t, nil
		}
		numbers = append(numbers, t.Number)
	}
	return nil, common.Errorf(common.ErrInvalid, "type is %d; allowed: %d", number, numbers)
}

// OfURL returns the type of an endpoint.
func OfURL(url string) (*kit.Type, error) {
	u, err := endpoint.Parse(url)
	if err != nil {
		return nil, err
	}
	return Find(u.Type)
}
