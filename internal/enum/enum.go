// Package enum names the values of enumerations.
package enum

// Name returns the name at a value's position, or other if there is none.
func Name[T ~uint8](value T, other string, names ...string) string {
	if int(value) >= len(names) {
		return other
	}
	return names[value]
}
