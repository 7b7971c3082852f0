package phl_test

import (
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

func share(t *testing.T, port phl.Port) *phl.Shared {
	shared, err := phl.Share(port)
	require.NoError(t, err)
	return shared
}

// twoPorts returns the ends of a simulated line.
func twoPorts(rate phl.Rate) (a, b phl.Port) {
	live := sim.NewLive(1)
	var line *sim.Line
	live.Do(func(n *sim.Network) { line = n.Line(sim.LineConfig{Framing: phl.AddressBit, Rate: rate}) })
	a, _ = live.Port(line)
	b, _ = live.Port(line)
	return a, b
}

func TestASharedPortKeepsTheContract(t *testing.T) {
	phltest.Contract(t, func(t *testing.T) (a, b phl.Port) {
		a, b = twoPorts(10_000_000)
		return share(t, a).Port(), share(t, b).Port()
	})
}

func TestANeighbourHearsAFrameWhenTheRestOfTheLineDoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := twoPorts(11000)
		shared := share(t, near)
		a, b, outside := phltest.Attach(t, shared.Port()), phltest.Attach(t, shared.Port()), phltest.Attach(t, far)
		a.Send(phl.Frame{Data: []byte("abc"), Marked: true})
		ev := b.Next()
		require.Equal(t, outside.Next(), ev)
		require.Equal(t, 3*time.Millisecond, ev.End.Sub(ev.Start))
		outside.Send(text("d"))
		require.Equal(t, "d", string(a.Next().Data))
		require.Equal(t, "d", string(b.Next().Data))
	})
}

func TestOnlyTheSenderLearnsOfItsFailure(t *testing.T) {
	s := newStub()
	s.sendErr = io.ErrShortWrite
	shared := share(t, drive(t, s))
	a, b := phltest.Attach(t, shared.Port()), phltest.Attach(t, shared.Port())
	a.Send(text("a"))
	a.Expect(phl.SendFailed)
	s.arriving <- phl.Event{Frame: text("z")}
	require.Equal(t, "az", string(phltest.Octets(b.Read(2))))
}

func TestTheRealPortClosesWithItsLastMember(t *testing.T) {
	s := newStub()
	shared := share(t, drive(t, s))
	a, b := phltest.Attach(t, shared.Port()), phltest.Attach(t, shared.Port())
	require.NoError(t, a.Close())
	require.NoError(t, a.Close())
	s.arriving <- phl.Event{}
	b.Expect(phl.Received)
	a.Until("nothing", func(s *phltest.Script) bool { require.Empty(t, s.Events); return true })
	require.NoError(t, b.Close())
	require.ErrorIs(t, s.Receive(&phl.Event{}), phl.ErrClosed)
}

func TestAMemberThatJoinsALinkThatIsDownIsTold(t *testing.T) {
	s := newStub()
	shared := share(t, drive(t, s))
	a := phltest.Attach(t, shared.Port())
	s.arriving <- phl.Event{Kind: phl.LinkDown, Err: io.EOF}
	a.Expect(phl.LinkDown)
	b := phltest.Attach(t, shared.Port())
	s.arriving <- phl.Event{Kind: phl.LinkUp}
	require.ErrorIs(t, b.Expect(phl.LinkDown).Err, io.EOF)
	b.Expect(phl.LinkUp)
	c := phltest.Attach(t, shared.Port())
	s.arriving <- phl.Event{}
	c.Expect(phl.Received)
}

// counter counts its advances, and never asks for one.
type counter struct {
	phl.Listener
	advances int
}

func (c *counter) Advance(phl.Time) (*phl.Frame, phl.Time) {
	c.advances++
	return nil, phl.Never
}

// hand is a port whose entity the test calls itself.
type hand struct {
	phl.Port
	entity phl.Entity
}

func (*hand) Links() []phl.Info { return []phl.Info{{}} }

func (h *hand) Run(e phl.Entity) error {
	h.entity = e
	return nil
}

func (*hand) Do(f func(phl.Time)) error {
	f(1)
	return nil
}

func TestAnEventDoesNotCancelTheAdvanceThatFollowsDo(t *testing.T) {
	h, c := &hand{}, &counter{}
	require.NoError(t, share(t, h).Port().Run(c))
	require.Equal(t, phl.Time(1), h.entity.Receive(1, &phl.Event{}))
	h.entity.Advance(1)
	require.Equal(t, 1, c.advances)
}
