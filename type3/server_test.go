package type3_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
)

// confirms keeps the outcome of each request.
type confirms struct {
	common.NoUser
	statuses []common.Status
	data     []byte
}

func (c *confirms) Confirm(confirm *common.Confirm) {
	c.statuses, c.data = append(c.statuses, confirm.Status), bytes.Clone(confirm.Data)
}

// overTCP returns a function that makes an SRD through a device server, to a slave that has a reply stored.
func overTCP(t *testing.T, server sim.Adapter, reply []byte, layers ...phl.Layer) (srd func() *confirms) {
	net := sim.New(1)
	line := net.Line(sim.LineConfig{Rate: 19_200})
	near, far := net.Node(line.Through(server)), net.Node(line)
	config, err := type3.ParseURL("type3+tcp://127.0.0.1:4001?rate=19200&address=0&hsa=0")
	require.NoError(t, err)
	link := near.Links()[0]
	link.Pacing = phl.MaybePaced
	master, err := type3.NewEntity(link, config)
	require.NoError(t, err)
	slave, err := type3.NewEntity(far.Links()[0], type3.Config{Address: 8, Role: type3.Slave})
	require.NoError(t, err)
	got := &confirms{}
	master.Attach(got)
	slave.Attach(&confirms{})
	near.Start(master, layers...)
	far.Start(slave)
	_, err = slave.Activate(type3.SAPConfig{Indicate: type3.IndicateNone})
	require.NoError(t, err)
	require.NoError(t, slave.UpdateReply(0, defaultSAP, type3.Update{Data: reply}))
	return func() *confirms {
		before := len(got.statuses)
		require.NoError(t, master.Submit(net.Now(), 1, type3.SRD, &type3.Request{To: 8, Priority: type3.High}))
		near.Wake()
		require.True(t, net.RunUntil(time.Minute, func() bool { return len(got.statuses) > before }))
		return got
	}
}

// ser2net 4.3 hands over nothing until it has 64 octets, or the line has been idle for two characters.
func TestTheDefaultsOutlastTheBufferOfSer2net(t *testing.T) {
	reply := make([]byte, 246)
	srd := overTCP(t, sim.Adapter{Chunk: 64, IdleFlush: 22, WriteDelay: time.Millisecond, ReadJitter: 15 * time.Millisecond}, reply)
	for range 50 {
		require.Equal(t, reply, srd().data)
	}
}

// splitReply delivers the reception with a number, and those after it, only once the station has sent again.
type splitReply struct {
	phl.Entity
	countdown int
	held      []byte
}

func (h *splitReply) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if h.countdown--; h.countdown == 0 || h.held != nil {
		h.held = append(h.held, ev.Data...)
		return now
	}
	return h.Entity.Receive(now, ev)
}

func (h *splitReply) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	f, deadline := h.Entity.Advance(now)
	if f != nil && h.held != nil {
		h.Entity = &lateOctets{h.Entity, h.held, now.Add(10 * time.Millisecond)}
		h.held = nil
	}
	return f, deadline
}

type lateOctets struct {
	phl.Entity
	octets []byte
	due    phl.Time
}

func (l *lateOctets) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if now >= l.due {
		l.due = phl.Never
		l.Receive(now, &phl.Event{Frame: phl.Frame{Data: l.octets}, Start: now, End: now})
	}
	f, deadline := l.Entity.Advance(now)
	return f, min(deadline, l.due)
}

func TestAnE5InTheRestOfAReplyThatWasHeldUpIsNoAcknowledgement(t *testing.T) {
	reply, hold := bytes.Repeat([]byte{0xE5}, 40), &splitReply{}
	srd := overTCP(t, sim.Adapter{Chunk: 16, IdleFlush: 22}, reply, func(inner phl.Entity, _ []phl.Info) phl.Entity {
		hold.Entity = inner
		return hold
	})
	require.Equal(t, reply, srd().data)
	hold.countdown = 2
	require.NotContains(t, srd().statuses, type3.NR)
	require.Negative(t, hold.countdown)
}
