package dp

import (
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

// image is the data that the gateway sends for one slave. Routes write parts of
// it, and each part returns to zeros when it turns stale.
type image struct {
	// put takes the whole, with how many parts are fresh and how many stale.
	put func(data []byte, fresh, stale int) error

	mu    sync.Mutex
	data  []byte
	parts map[*gateway.End]*part
}

type part struct {
	octets  []byte    // of the image's data
	expires time.Time // zero while it is stale
	timer   *time.Timer
}

func newImage(size int, put func(data []byte, fresh, stale int) error) *image {
	return &image{put: put, data: make([]byte, size), parts: map[*gateway.End]*part{}}
}

func (m *image) attach(end *gateway.End) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	p := &part{octets: end.Place.(Data).cut(m.data)}
	p.timer = time.AfterFunc(end.Route.MaxAge, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		_ = m.send() // it fails only as the station closes
	})
	m.parts[end] = p
	return m.send()
}

func (m *image) detach(end *gateway.End) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.parts[end].timer.Stop()
	clear(m.parts[end].octets)
	delete(m.parts, end)
	_ = m.send() // as above
}

// write gives a part its data. What does not fit leaves the part to turn stale.
func (m *image) write(end *gateway.End, message *gateway.Message) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch p := m.parts[end]; {
	case message.Stale:
		p.expires = time.Time{}
	case len(message.Data) != len(p.octets):
		return common.Errorf(common.ErrInvalid, "data has %d octets; %v takes %d", len(message.Data), end.Place, len(p.octets))
	default:
		copy(p.octets, message.Data)
		p.expires = message.Expires
		p.timer.Reset(time.Until(p.expires))
	}
	return m.send()
}

func (m *image) send() error {
	fresh, now := 0, time.Now()
	for _, p := range m.parts {
		if now.Before(p.expires) {
			fresh++
		} else {
			clear(p.octets)
		}
	}
	return m.put(m.data, fresh, len(m.parts)-fresh)
}
