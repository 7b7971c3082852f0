package frame

// sourceBit is the Source/Destination designator of a route element (4.2.3.1).
const sourceBit = 0x80

// lengthAt is the offset of the Remaining-route-length.
const lengthAt = 2

// Validate returns an [*Error] unless the frame fits a row of Table 1.
func (f *Frame) Validate() error {
	if err := f.validateRoute(); err != nil {
		return err
	}
	least, most := MinRequestData, MaxData
	switch {
	case f.Format == Lone:
		least, most = 0, 0
	case f.Format == Immediate || f.Source.EndsUnconfirmed() && !f.Destination.Contains(Broadcast):
		least = 0
	}
	switch at := f.routeLength() + 1; {
	case len(f.Data) < least || len(f.Data) > most:
		return errorAt(at, ErrLength, "the data field has %d octets; allowed in this %v DLPDU: %d to %d", len(f.Data), f.Kind(), least, most)
	case f.Info > MaxInfo:
		return errorAt(at, ErrLength, "the user's bits of Data-field-format are %d; allowed: 0 to %d", f.Info, MaxInfo)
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

func (f *Frame) validateRoute() error {
	to, from := f.Destination.Len(), f.Source.Len()
	fits := to >= 2 && from >= 2
	switch f.Format {
	case Simple, Immediate:
		fits = to == 1 && from == 1
	case Extended:
		fits = to == 2 && from == 2
	case Lone:
		fits = to == 0 && from == 1
	}
	switch {
	case f.Format > Lone:
		return errorAt(0, ErrRoute, "the route format is %d; allowed: 0 to %d", f.Format, Lone)
	case to+from > MaxElements:
		return errorAt(0, ErrRoute, "the route has %d elements; allowed: up to %d", to+from, MaxElements)
	case !fits:
		return errorAt(0, ErrRoute, "the route has %d destination and %d source elements; allowed in the %v format: %s", to, from, f.Format, routeRules[f.Format])
	case f.Format <= Extended && f.Source.EndsUnconfirmed():
		return errorAt(to+from-1, ErrRoute, "the last source address is 0, which the %v format does not allow", f.Format)
	}
	for _, route := range [...]*Route{&f.Destination, &f.Source} {
		for _, a := range route.view() {
			if a > Service {
				return errorAt(0, ErrRoute, "a route element is %d; allowed: 0 to %d", a, Service)
			}
		}
	}
	return nil
}

// Append appends the frame with its check sequence. If [Frame.Validate] refuses
// it, dst is returned as it was. On a line, the first octet has the address bit.
func (f *Frame) Append(dst []byte, check Check) ([]byte, error) {
	if err := f.Validate(); err != nil {
		return dst, err
	}
	start, to, from := len(dst), f.Destination.view(), f.Source.view()
	switch f.Format {
	case Lone:
		return appendElements(dst, from, sourceBit), nil
	case Immediate:
		dst = appendElements(appendElements(dst, from, sourceBit), to, 0)
	case Complex, IP:
		dst = append(appendElements(dst, to[:lengthAt], 0), byte(len(to)+len(from)-lengthAt))
		to = to[lengthAt:]
		fallthrough
	default:
		dst = appendElements(appendElements(dst, to, 0), from, sourceBit)
	}
	dst = append(append(dst, byte(f.Control), byte(f.Info)<<infoShift|byte(len(f.Data))), f.Data...)
	fcs := check.Sum(dst[start:])
	return append(dst, fcs[:check.Size()]...), nil
}

func appendElements(dst []byte, elements []Address, designator byte) []byte {
	for _, a := range elements {
		dst = append(dst, byte(a)|designator)
	}
	return dst
}
