package sim

import (
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/internal/sealed"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	// awaitLimit is how long a network that runs late waits for a user's answer.
	awaitLimit = 50 * time.Millisecond
	// burstLimit is the most events between two chances for users to run.
	burstLimit = 10_000
)

// Live runs a network in step with the clock, behind ports that any goroutine
// may use. Entities still see exact virtual time: if the process is held up,
// the network runs late and catches up, and no protocol timer notices.
//
// Under testing/synctest, create and close it inside the bubble.
type Live struct {
	mu      sync.Mutex
	net     *Network
	timer   *time.Timer
	armed   phl.Time
	ports   int
	waitFor *livePort // whose user is being waited for
	waitEnd phl.Time
	late    bool // the event in hand was due before the clock's present
}

// NewLive returns an empty network whose time is that of [phl.Now].
func NewLive(seed uint64) *Live {
	l := &Live{net: New(seed), armed: phl.Never}
	l.net.now = phl.Now()
	return l
}

// Do calls f with the network at the present time and standing still. Use it
// to add media, and to inject faults. It must not run the network.
func (l *Live) Do(f func(*Network)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.catchUp()
	f(l.net)
	l.catchUp()
}

// Port adds a node on the given media, and returns it with a port that runs an
// entity on it. Use the node only inside [Live.Do].
func (l *Live) Port(media ...Medium) (phl.Port, *Node) {
	p := &livePort{live: l}
	l.Do(func(n *Network) {
		p.node = n.Node(media...)
		l.ports++
	})
	return p, p.node
}

// catchUp runs the events that are due and sets the timer for the next. The
// timer runs only while a port is open, so there is nothing else to close.
func (l *Live) catchUp() {
	now := phl.Now()
	if l.waitFor != nil && now >= l.waitEnd {
		l.waitFor = nil
	}
	next, _ := l.net.next()
	for burst := 0; l.waitFor == nil && next <= now && burst < burstLimit; burst++ {
		l.late = next < now
		l.net.step(now)
		next, _ = l.net.next()
	}
	switch {
	case l.ports == 0:
		next = phl.Never
	case l.waitFor != nil:
		next = l.waitEnd
	}
	if l.waitFor == nil && next > now {
		l.net.now = max(l.net.now, now)
	}
	l.arm(now, next)
}

func (l *Live) arm(now, at phl.Time) {
	switch {
	case at == l.armed:
	case at == phl.Never:
		l.timer.Stop()
	case l.timer == nil:
		l.timer = time.AfterFunc(at.Sub(now), l.ring)
	default:
		l.timer.Reset(at.Sub(now))
	}
	l.armed = at
}

func (l *Live) ring() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.armed = phl.Never
	l.catchUp()
}

type livePort struct {
	sealed.Mark
	live   *Live
	node   *Node
	closed bool
}

func (p *livePort) Links() []phl.Info { return p.node.links }

func (p *livePort) Run(e phl.Entity) error {
	refused := phl.ErrInUse
	if err := p.Do(func(phl.Time) {
		if !p.node.Running() {
			p.node.Start(e)
			refused = nil
		}
	}); err != nil {
		return err
	}
	return refused
}

func (p *livePort) Do(f func(phl.Time)) error {
	err := phl.ErrClosed
	p.live.Do(func(*Network) {
		if p.closed {
			return
		}
		err = nil
		f(p.node.Now())
		p.node.Wake()
	})
	return err
}

func (p *livePort) Await(answer bool) {
	switch l := p.live; {
	case answer && l.late:
		l.waitFor, l.waitEnd = p, phl.Now().Add(awaitLimit)
	case !answer && l.waitFor == p:
		l.waitFor = nil
	}
}

func (p *livePort) Close() error {
	p.live.Do(func(*Network) {
		if !p.closed {
			p.closed = true
			p.node.remove()
			p.live.ports--
		}
	})
	return nil
}
