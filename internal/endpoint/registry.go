package endpoint

import (
	"context"
	"sync"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Opener opens the medium that a URL names. Reading a URL yields one, so that a
// URL can be checked without opening anything.
type Opener func(ctx context.Context) (phl.Port, error)

// registry holds the media that several of a process's endpoints may name.
var registry = struct {
	sync.Mutex
	media map[string]*sharedMedium
}{media: map[string]*sharedMedium{}}

type sharedMedium struct {
	settings string
	medium   any // the M of the Join that created it
	users    int
}

// Join returns one more port, made by attach, on the medium with that key. The
// first to join creates the medium; the others must give the same settings. It
// is forgotten when its last port closes.
func Join[M any](key, settings string, create func() (M, error), attach func(M) (phl.Port, error)) (phl.Port, error) {
	registry.Lock()
	defer registry.Unlock()
	m := registry.media[key]
	if m == nil {
		medium, err := create()
		if err != nil {
			return nil, err
		}
		m = &sharedMedium{settings: settings, medium: medium}
	}
	medium, ok := m.medium.(M)
	if !ok || m.settings != settings {
		return nil, common.Errorf(common.ErrInvalid, "%s is already open in this program with %s, not %s", key, m.settings, settings)
	}
	port, err := attach(medium)
	if err != nil {
		return nil, err
	}
	m.users++
	registry.media[key] = m
	return &joinedPort{Port: port, key: key}, nil
}

type joinedPort struct {
	phl.Port
	key    string
	closed bool // guarded by the registry
}

func (p *joinedPort) Close() error {
	registry.Lock()
	defer registry.Unlock()
	if !p.closed {
		p.closed = true
		m := registry.media[p.key]
		if m.users--; m.users == 0 {
			delete(registry.media, p.key)
		}
	}
	return p.Port.Close()
}
