// Package typetable lists the types for the commands.
package typetable

import (
	"fmt"
	"strings"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	link1 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type1"
	link17 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type17"
	link28 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type28"
	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	link4 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type4"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
)

// Types returns all types, in the order of their numbers.
func Types() []*linktype.Type {
	return []*linktype.Type{
		link1.Type,
		link3.Type,
		link4.Type,
		link17.Type,
		link28.Type,
	}
}

// Find returns the type with that number.
func Find(number int) (*linktype.Type, error) {
	var allowed []string
	for _, t := range Types() {
		if t.Number == number {
			return t, nil
		}
		allowed = append(allowed, fmt.Sprintf("%d (%s)", t.Number, t.Name))
	}
	return nil, common.Errorf(common.ErrInvalid, "type is %d; allowed: %s", number, strings.Join(allowed, ", "))
}

// OfURL returns the type of an endpoint.
func OfURL(url string) (*linktype.Type, error) {
	u, err := endpoint.Parse(url)
	if err != nil {
		return nil, err
	}
	return Find(u.Type)
}
