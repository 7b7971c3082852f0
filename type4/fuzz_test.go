package type4_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// program is fuzz input, read as steps.
type program []byte

func (p *program) next() (b byte) {
	if len(*p) > 0 {
		b, *p = (*p)[0], (*p)[1:]
	}
	return b
}

func (p *program) take(n byte) []byte {
	octets := make([]byte, n)
	for i := range octets {
		octets[i] = p.next()
	}
	return octets
}

// route returns elements that mostly mean something in the network.
func (p *program) route() (r frame.Route) {
	elements := []frame.Address{1, 2, 2, 1, 2, 3, 40, 0, 5, 64, 65, 67, 97, 126, 127, 200}
	for _, b := range p.take(p.next()%5 + 1) {
		r = r.Append(elements[int(b)%len(elements)])
	}
	return r
}

// inject sends any octets, or a sound frame, on the line or to the router's IP address.
func (p *program) inject(r *rig, onIP bool) {
	octets, check := p.take(p.next()%12), frame.NormalCheck
	f := frame.Frame{Control: frame.ControlStatus(p.next()), Data: octets}
	if f.SetRoute(p.route(), p.route()); f.Format == frame.Simple && p.next()%2 == 0 {
		f.Format = frame.Immediate
	}
	if onIP {
		check = frame.NoCheck
	}
	if sound, err := f.Append(nil, check); err == nil {
		octets = sound
	}
	if onIP {
		r.transmit(r.media.Switches[0].Host(at("10.0.1.9:34378")), phl.Frame{Data: octets, Peer: at("10.0.1.2:34378")})
	} else if len(octets) > 0 {
		r.transmit(r.media.Lines[0], phl.Frame{Data: octets, Marked: p.next()%8 > 0})
	}
}

// FuzzEntity checks that whatever frames and primitives come, each request gets
// one confirm, and the network then works.
func FuzzEntity(f *testing.F) {
	for seed := range byte(40) {
		steps := make([]byte, 600)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(steps) // it cannot fail
		f.Add(steps)
	}
	f.Fuzz(func(t *testing.T, steps []byte) {
		const short = "&response_time=50ms&queue=4"
		const line = short + "&retry_time=20ms"
		r, p := newRig(t), program(steps[:min(len(steps), 1000)])
		nodes := []*node{
			r.server(0, first+line), r.server(time.Millisecond, second+line, "line=lan&ip=on&address=2&forward=on"+short),
			r.server(3*time.Millisecond, "address=40"+line), r.server(0, "line=lan&ip=on&address=3"+short),
		}
		waiting := map[*node]map[common.RequestID]bool{}
		for _, n := range nodes {
			waiting[n] = map[common.RequestID]bool{}
		}
		for len(p) > 0 {
			switch step, n := p.next()%10, nodes[int(p.next())%len(nodes)]; step {
			case 0, 1:
				p.inject(r, step == 1)
			case 2, 3, 4:
				id, err := n.submit(type4.Service(step%2), type4.Request{
					To: p.route(), Control: 2, Priority: p.next(), ConfirmDelay: time.Duration(p.next()%16) * time.Millisecond, Data: three,
				})
				waiting[n][id] = err == nil
			case 5:
				_ = n.Unitdata(r.net.Now(), &type4.Unitdata{Destination: p.route(), Source: p.route(), Control: frame.ControlStatus(p.next()), Data: p.take(p.next() % 5)})
				n.place.Wake()
			case 6:
				if n.Cancel(r.net.Now(), n.lastID) {
					waiting[n][n.lastID] = false
				}
			case 7:
				_, err := n.Management().Act(r.net.Now(), "reset", nil)
				require.NoError(t, err)
				n.place.Wake()
			default:
				r.run(4 * phl.BitTimes(p.next()))
			}
		}
		r.net.Run(2 * time.Second)
		for n, requests := range waiting {
			for id, accepted := range requests {
				require.Equal(t, accepted, n.confirms[id].ID == id, "request %d of node %d", id, n.Node())
			}
		}
		nodes[0].mustEcho(2, 2, 1, 3)
		nodes[3].mustEcho(1, 2, 1, 40)
	})
}
