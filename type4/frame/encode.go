package frame

import "slices"

// sourceBit is the Source/Destination designator of a route element (4.2.3.1).
const sourceBit = 0x80

// lengthAt is the offset of the Remaining-route-length.
const lengthAt = 2

// Validate returns an [*Error] unless the frame fits a row of Table 1.
func (f *Frame) Validate() error {
	if !f.routeFits() {
		return f.routeError()
	}
	for _, a := range f.Destination.view() {
		if a > Service {
			return elementError(a)
		}
	}
	for _, a := range f.Source.view() {
		if a > Service {
			return elementError(a)
		}
	}
	return f.validateData()
}

func elementError(a Address) error {
	return errorAt(0, ErrRoute, "a route element is %d; allowed: 0 to %d", a, Service)
}

// validateData needs a route that fits its format.
func (f *Frame) validateData() error {
	if n := len(f.Data); n >= MinRequestData && n <= MaxData && f.Info <= MaxInfo && f.Format != Lone {
		return nil
	}
	least, most := MinRequestData, MaxData
	switch from := f.Source.view(); {
	case f.Format == Lone:
		least, most = 0, 0
	case f.Format == Immediate || from[len(from)-1] == NoConfirm && !slices.Contains(f.Destination.view(), Broadcast):
		least = 0
	}
	switch {
	case len(f.Data) < least || len(f.Data) > most:
		return errorAt(f.routeLength()+1, ErrLength, "the data field has %d octets; allowed in this %v DLPDU: %d to %d", len(f.Data), f.Kind(), least, most)
	case f.Info > MaxInfo:
		return errorAt(f.routeLength()+1, ErrLength, "the user's bits of Data-field-format are %d; allowed: 0 to %d", f.Info, MaxInfo)
	}
	return nil
}

func (f *Frame) counted() bool { return f.Format == Complex || f.Format == IP }

func (f *Frame) routeLength() int {
	n := f.Destination.Len() + f.Source.Len()
	if f.counted() {
		n++
	}
	return n
}

var routeRules = [...]string{
	Simple: "1 and 1", Extended: "2 and 2", Complex: "2 or more of each", Immediate: "1 and 1", IP: "2 or more of each", Lone: "0 and 1",
}

// routeFits reports whether the format can have routes of these lengths, and this last source.
func (f *Frame) routeFits() bool {
	to, from := int(f.Destination.length), int(f.Source.length)
	switch f.Format {
	case Simple:
		return to == 1 && from == 1 && f.Source.elements[0] != NoConfirm
	case Extended:
		return to == 2 && from == 2 && f.Source.elements[1] != NoConfirm
	case Immediate:
		return to == 1 && from == 1
	case Lone:
		return to == 0 && from == 1
	}
	return f.counted() && to >= 2 && from >= 2 && to+from <= MaxElements
}

// routeError says why the route does not fit.
func (f *Frame) routeError() error {
	switch to, from := f.Destination.Len(), f.Source.Len(); {
	case f.Format > Lone:
		return errorAt(0, ErrRoute, "the route format is %d; allowed: 0 to %d", f.Format, Lone)
	case to+from > MaxElements:
		return errorAt(0, ErrRoute, "the route has %d elements; allowed: up to %d", to+from, MaxElements)
	case to == from && (f.Format == Simple && to == 1 || f.Format == Extended && to == 2):
		return errorAt(to+from-1, ErrRoute, "the last source address is 0, which the %v format does not allow", f.Format)
	default:
		return errorAt(0, ErrRoute, "the route has %d destination and %d source elements; allowed in the %v format: %s", to, from, f.Format, routeRules[f.Format])
	}
}

// Append appends the frame with its check sequence. If [Frame.Validate] refuses
// it, dst is returned as it was. On a line, the first octet has the address bit.
func (f *Frame) Append(dst []byte, check Check) ([]byte, error) {
	if err := f.Validate(); err != nil {
		return dst, err
	}
	start, to, from := len(dst), &f.Destination.elements, &f.Source.elements
	switch f.Format {
	case Lone:
		return append(dst, byte(from[0])|sourceBit), nil
	case Simple:
		dst = append(dst, byte(to[0]), byte(from[0])|sourceBit)
	case Immediate:
		dst = append(dst, byte(from[0])|sourceBit, byte(to[0]))
	case Extended:
		dst = append(dst, byte(to[0]), byte(to[1]), byte(from[0])|sourceBit, byte(from[1])|sourceBit)
	default:
		dst = append(dst, byte(to[0]), byte(to[1]), byte(f.Destination.length+f.Source.length-lengthAt))
		dst = appendElements(appendElements(dst, f.Destination.view()[lengthAt:], 0), f.Source.view(), sourceBit)
	}
	dst = append(append(dst, byte(f.Control), byte(f.Info)<<infoShift|byte(len(f.Data))), f.Data...)
	switch a, b := check.sum(dst[start:]); check {
	case NormalCheck:
		dst = append(dst, a, b)
	case ReducedCheck:
		dst = append(dst, a)
	}
	return dst, nil
}

func appendElements(dst []byte, elements []Address, designator byte) []byte {
	for _, a := range elements {
		dst = append(dst, byte(a)|designator)
	}
	return dst
}
