package frame

// Element splits an octet of a route field. A frame's first octet is a Sync
// SPDU if it is a source element (4.1.2.8).
func Element(octet byte) (a Address, source bool) {
	return Address(octet &^ sourceBit), octet&sourceBit != 0
}

// Measure returns the length of the DLPDU that starts with these octets. While
// they are too few to tell, it returns some length that is greater than theirs.
func Measure(octets []byte, check Check) (int, error) {
	_, route, err := measureRoute(octets)
	return lengthOf(octets, route, check), err
}

// lengthOf is [Measure] for a route field of a known length.
func lengthOf(octets []byte, route int, check Check) int {
	length := route + 2 + check.Size()
	if len(octets) >= route+2 {
		length += int(octets[route+1] & MaxData)
	}
	return length
}

// measureRoute tells a route field's format and length by its designators.
func measureRoute(octets []byte) (Format, int, error) {
	switch {
	case len(octets) < 2:
		return Simple, 2, nil
	case octets[0]&octets[1]&sourceBit != 0:
		return 0, 0, errorAt(1, ErrRoute, "no route starts with two source elements")
	case octets[0]&sourceBit != 0:
		return Immediate, 2, nil
	case octets[1]&sourceBit != 0:
		return Simple, 2, nil
	case len(octets) <= lengthAt || octets[lengthAt]&sourceBit != 0:
		return Extended, 4, nil
	}
	remaining := int(octets[lengthAt])
	if remaining < 2 || remaining > MaxElements-lengthAt {
		return 0, 0, errorAt(lengthAt, ErrRoute, "the remaining route length is %d; allowed: 2 to %d", remaining, MaxElements-lengthAt)
	}
	return Complex, lengthAt + 1 + remaining, nil
}

// Decode reads exactly one frame, or returns an [*Error]. Data then points into
// octets. With [NoCheck] the medium is taken to be IP: a counted route has the
// [IP] format, and there is no Sync SPDU.
func (f *Frame) Decode(octets []byte, check Check) error {
	*f = Frame{}
	if len(octets) == 1 && octets[0]&sourceBit != 0 && check != NoCheck {
		f.Format = Lone
		return f.decodeRoute(octets)
	}
	format, route, err := measureRoute(octets)
	length := lengthOf(octets, route, check)
	switch {
	case err != nil:
		return err
	case len(octets) < length:
		return errorAt(len(octets), ErrTruncated, "the frame ends after %d octets; it needs at least %d", len(octets), length)
	case len(octets) > length:
		return errorAt(length, ErrLength, "the frame has %d octets; its route and data size make %d", len(octets), length)
	}
	end := length - check.Size()
	if a, b := check.sum(octets[:end]); check < NoCheck && octets[end] != a || check == NormalCheck && octets[end+1] != b {
		fcs := [...]byte{a, b}
		return errorAt(end, ErrChecksum, "frame check is % X, computed % X", string(octets[end:]), string(fcs[:check.Size()]))
	}
	if f.Format = format; format == Complex && check == NoCheck {
		f.Format = IP
	}
	if err := f.decodeRoute(octets[:route]); err != nil {
		return err
	}
	f.Control, f.Info, f.Data = ControlStatus(octets[route]), Info(octets[route+1]>>infoShift), octets[route+2:end:end]
	if !f.routeFits() {
		return f.routeError()
	}
	return f.validateData() // an element of seven bits needs no check
}

func (f *Frame) decodeRoute(field []byte) error {
	var to, from uint16
	skip := -1
	if f.counted() {
		skip = lengthAt
	}
	for i, octet := range field {
		switch a, source := Element(octet); {
		case i == skip:
		case source:
			f.Source.elements[from] = a
			from++
		case from > 0 && f.Format != Immediate:
			return errorAt(i, ErrRoute, "destination element %d follows a source element", a)
		default:
			f.Destination.elements[to] = a
			to++
		}
	}
	f.Destination.length, f.Source.length = to, from
	return nil
}
