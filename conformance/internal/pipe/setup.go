package pipe

// Setup is how a type's set-up S is written: a line setup, and then a line for each entry E of its list.
type Setup[S, E any] struct {
	Fields func(*S, *Line)
	// Verb begins the line of an entry.
	Verb        string
	Entries     func(*S) *[]E
	EntryFields func(*E, *Line)
}

// Lines writes a set-up.
func (f Setup[S, E]) Lines(setup S) []string {
	lines := []string{Format("setup", func(l *Line) { f.Fields(&setup, l) })}
	for _, entry := range *f.Entries(&setup) {
		lines = append(lines, Format(f.Verb, func(l *Line) { f.EntryFields(&entry, l) }))
	}
	return lines
}

// Read takes one of those lines.
func (f Setup[S, E]) Read(setup *S, l *Line) error {
	switch l.Verb {
	case "setup":
		*setup = *new(S)
		return l.Scan(func(l *Line) { f.Fields(setup, l) })
	case f.Verb:
		return Deliver(l, *new(E), f.EntryFields, func(entry E) { *f.Entries(setup) = append(*f.Entries(setup), entry) })
	}
	return ErrUnknownVerb
}

// Deliver reads a line's fields into a value and, if they are sound, hands that on.
func Deliver[V any](l *Line, v V, fields func(*V, *Line), to func(V)) error {
	err := l.Scan(func(l *Line) { fields(&v, l) })
	if err == nil {
		to(v)
	}
	return err
}
