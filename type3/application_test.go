package type3_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
)

// parrot is an application that answers with the request's data, and notes the rest.
type parrot struct {
	replies map[type3.Tag][]byte
	woken   []phl.Time
}

func (e *parrot) Advance(now phl.Time) phl.Time {
	e.woken = append(e.woken, now)
	return phl.Never
}

func (e *parrot) Confirm(_ phl.Time, tag type3.Tag, c *common.Confirm) {
	e.replies[tag] = slices.Clone(c.Data)
}

func (e *parrot) Serve(_ phl.Time, in *common.Indication) type3.Reply {
	return type3.Reply{Status: type3.DH, Data: in.Data}
}

func install(m *member, saps ...common.SAP) (*parrot, *type3.Link) {
	e := &parrot{replies: map[type3.Tag][]byte{}}
	link, err := m.Install(e, saps...)
	require.NoError(m.rig, err)
	m.node.Wake()
	return e, link
}

func TestApplicationSharesTheEntityWithItsUser(t *testing.T) {
	r := newRig(t, smallBus())
	master, slave := r.ring(2)[0], r.slave(8, type3.SAPConfig{SAP: type3.SAP(5)})
	_, served := install(slave, type3.SAP(4))
	asker, link := install(master)
	request := type3.Request{To: 8, DSAP: type3.SAP(4), Data: []byte{1}}
	require.NoError(t, link.Submit(r.net.Now(), 1, type3.SRD, &request))
	require.NoError(t, link.Submit(r.net.Now(), 2, type3.SRD, &request))
	require.True(t, link.Amend(1, []byte{7, 7}))
	require.False(t, link.Amend(1, make([]byte, 246)), "too long beside the SAP")
	require.True(t, link.Cancel(2))
	require.Equal(t, type3.NR, master.call(type3.SRD, type3.Request{To: 8, DSAP: type3.SAP(5)}).Status)
	require.Equal(t, map[type3.Tag][]byte{1: {7, 7}}, asker.replies)
	require.Len(t, master.confirms, 1)

	_, err := slave.Activate(type3.SAPConfig{SAP: type3.SAP(4)})
	require.ErrorIs(t, err, common.ErrInUse)
	_, err = slave.Install(asker, type3.SAP(5))
	require.ErrorIs(t, err, common.ErrInUse)
	require.Equal(t, type3.RS, master.call(type3.SDA, request).Status)
	require.Equal(t, type3.DH, master.call(type3.SRD, request).Status)
	served.Remove()
	require.Equal(t, type3.RS, master.call(type3.SRD, request).Status)
}

func TestApplicationIsWokenWhenItAsks(t *testing.T) {
	r := newRig(t, smallBus())
	e, link := install(r.slave(8))
	r.net.Run(time.Millisecond)
	link.WakeAt(phl.Time(3 * time.Millisecond))
	r.put([]byte{0xE5})
	r.net.Run(time.Second)
	require.Equal(t, []phl.Time{0, phl.Time(3 * time.Millisecond)}, e.woken)
}
