package tomlfile

import (
	"encoding"
	"fmt"
	"math"
	"reflect"
	"strings"
)

// element strips the pointers and lists round a type.
func element(t reflect.Type) reflect.Type {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	return t
}

// keysOf returns the keys of a table's type in their order, and the type of each.
func keysOf(table reflect.Type) (keys []string, types map[string]reflect.Type) {
	types = map[string]reflect.Type{}
	if table = element(table); table.Kind() != reflect.Struct {
		return nil, types
	}
	for _, field := range reflect.VisibleFields(table) {
		if key, _, _ := strings.Cut(field.Tag.Get("toml"), ","); key != "" {
			keys, types[key] = append(keys, key), field.Type
		}
	}
	return keys, types
}

// typeAt follows a path of keys as far as it is known. It returns the type
// there, and how many keys that took.
func typeAt(t reflect.Type, path []string) (_ reflect.Type, known int) {
	for _, key := range path {
		_, types := keysOf(t)
		switch {
		case t.Kind() == reflect.Map:
			t = t.Elem()
		case types[key] != nil:
			t = types[key]
		default:
			return t, known
		}
		known++
	}
	return t, known
}

// describe says how a value of a type is written.
func describe(t reflect.Type) string {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	switch zero := reflect.Zero(t); {
	case t.Kind() == reflect.String, reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return "a text in quotes"
	case t.Kind() == reflect.Bool:
		return "true or false"
	case zero.CanUint():
		return fmt.Sprintf("a whole number from 0 to %d, without quotes", uint64(math.MaxUint64)>>(64-t.Bits()))
	case zero.CanInt():
		return "a whole number without quotes"
	case zero.CanFloat():
		return "a number without quotes"
	case t.Kind() == reflect.Slice:
		return "a list in square brackets, each item " + describe(t.Elem())
	default:
		return "a table, such as { key = value }"
	}
}
