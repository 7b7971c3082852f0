package phl

// Layer puts something between an entity and its media: it returns the entity
// that the port runs in place of inner.
type Layer func(inner Entity, links []Info) Entity

// Wrap returns a port that runs its entity under the layers. The first layer
// is nearest to the medium.
func Wrap(port Port, layers ...Layer) Port {
	for _, layer := range layers {
		port = layered{port, layer}
	}
	return port
}

type layered struct {
	Port
	layer Layer
}

func (p layered) Run(e Entity) error { return p.Port.Run(p.layer(e, p.Links())) }

// Tap returns a layer that shows see every event, and every frame that the
// entity sends as an event of kind [Sent]. It runs in the entity's place, so
// see must not block.
func Tap(see func(*Event)) Layer {
	return func(inner Entity, links []Info) Entity {
		return &tap{inner: inner, links: links, see: see}
	}
}

type tap struct {
	inner Entity
	links []Info
	see   func(*Event)
	sent  Event
}

func (t *tap) Receive(now Time, ev *Event) Time {
	t.see(ev)
	return t.inner.Receive(now, ev)
}

func (t *tap) Advance(now Time) (*Frame, Time) {
	f, deadline := t.inner.Advance(now)
	if f != nil {
		t.sent = Event{Kind: Sent, Frame: *f, Start: now, End: now.Add(t.links[f.Link].Duration(len(f.Data)))}
		t.see(&t.sent)
	}
	return f, deadline
}

// Listener is an entity that never transmits. Run it under a [Tap] to watch a medium.
type Listener struct{}

// Receive ignores the event.
func (Listener) Receive(Time, *Event) Time { return Never }

// Advance sends nothing.
func (Listener) Advance(Time) (*Frame, Time) { return nil, Never }
