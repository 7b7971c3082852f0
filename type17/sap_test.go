package type17_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type17"
)

func TestCreateKeepsToItsLimits(t *testing.T) {
	a, _ := newRig(t).pair(type17.Config{})
	refusal := func(c type17.QueueConfig) (made int, err error) {
		for ; err == nil; made++ {
			_, err = a.Create(c)
		}
		return made - 1, err
	}
	for _, c := range []type17.QueueConfig{{MaxSize: 0, Depth: 1}, {MaxSize: 1381, Depth: 1}, {MaxSize: 1, Depth: 0}, {MaxSize: 1, Depth: 65537}} {
		_, err := a.Create(c)
		require.ErrorIs(t, err, type17.BadParameter)
	}
	made, err := refusal(type17.QueueConfig{MaxSize: 1024, Depth: 65536})
	require.ErrorIs(t, err, type17.InsufficientResources)
	require.Equal(t, 4, made)
	require.NoError(t, a.Delete(1))
	require.ErrorIs(t, a.Delete(1), type17.Unspecified)
	made, err = refusal(type17.QueueConfig{MaxSize: 1, Depth: 1})
	require.ErrorIs(t, err, type17.TooManyRequests)
	require.Equal(t, 4096-3, made)
}

func TestARefusedBindNamesItsCauseAndTakesNoQueue(t *testing.T) {
	a, _ := newRig(t).pair(type17.Config{})
	queue := type17.QueueConfig{UserID: "queue", MaxSize: 8, Depth: 1}
	good := type17.SAPConfig{SAP: type17.SAP(1), UserID: "point", Service: type17.AUS, Sending: a.create(queue), Receiving: a.create(queue)}
	for want, spoilers := range map[type17.Status][]func(*type17.SAPConfig){
		type17.BadAddress: {
			func(c *type17.SAPConfig) { c.SAP = common.SAP{} },
			func(c *type17.SAPConfig) { c.SAP = type17.SAP(65535) },
			func(c *type17.SAPConfig) { c.Groups = []common.Node{group} },
			func(c *type17.SAPConfig) { c.Service, c.Groups = type17.MUS, []common.Node{type17.Domain(3)} },
		},
		type17.BadQueueBinding: {
			func(c *type17.SAPConfig) { c.Sending = 99 },
			func(c *type17.SAPConfig) { c.Receiving = c.Sending },
		},
		type17.QoSUnavailable: {
			func(c *type17.SAPConfig) { c.Service = 0 },
			func(c *type17.SAPConfig) { c.QoS.Priority = type17.Urgent + 1 },
			func(c *type17.SAPConfig) { c.QoS.ConfirmDelay = ms - 1 },
			func(c *type17.SAPConfig) { c.QoS.Authentication = type17.Code64 },
			func(c *type17.SAPConfig) { c.QoS.MaxResidualErrorRate = 2 },
			func(c *type17.SAPConfig) { c.QoS.Window = type17.Window{Start: 100 * ms, Length: ms} },
		},
	} {
		for _, spoil := range spoilers {
			c := good
			spoil(&c)
			_, err := a.BindSAP(0, c)
			require.ErrorIs(t, err, want)
		}
	}
	d, err := a.BindSAP(0, good)
	require.NoError(t, err)
	sap, receiving := a.UserIDs(d)
	require.Equal(t, []type17.UserID{"point", "queue"}, []type17.UserID{sap, receiving})
	good.SAP = type17.SAP(2)
	_, err = a.BindSAP(0, good)
	require.ErrorIs(t, err, type17.BadQueueBinding)
}

func TestTheQueuesBoundTheSizeAtBothEnds(t *testing.T) {
	a, b := newRig(t).pair(type17.Config{})
	require.NoError(t, b.bindSAP(type17.AUS, 1, type17.QoS{}))
	long := common.Message{To: common.Address{Node: 2}, Data: make([]byte, 1001)}
	require.Equal(t, type17.ResponderLimit, a.status(a.submit(type17.AUS, long)))
	long.To.Node = 1
	_, err := b.submit(type17.AUS, long)
	require.ErrorContains(t, err, "allowed: 1 to 1000")
}

func TestManagementRefusesAnInconsistentChangeWhole(t *testing.T) {
	a, _ := newRig(t).pair(type17.Config{})
	require.NoError(t, a.bindSAP(type17.UUS, 1, type17.QoS{Window: type17.Window{Start: 50 * ms, Length: ms}}))
	for name, value := range map[string]common.Value{
		"macro_cycle": common.Number(50_000), "window": common.Number(257), "retries": common.Number(0), "prefer": common.Number(2),
		"heartbeat": common.Number(1 << 62), "confirm_delay": common.Number(999), "priority": common.Number(4),
		"window_start": common.Number(1), "max_residual_error_rate": common.Text("NaN"), "address": common.Number(3),
	} {
		before := a.get(name)
		require.ErrorIs(t, a.set(name, value), common.ErrInvalid, name)
		require.Equal(t, before, a.get(name))
	}
}

func TestABindingTakesTheDefaultsThatManagementHasSet(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	require.NoError(t, a.set("priority", common.Number(common.Urgent)))
	require.NoError(t, a.set("confirm_delay", common.Number(7000)))
	require.NoError(t, a.bindSAP(type17.AUS, 2, type17.QoS{}))
	began := r.net.Now()
	require.NoError(t, a.Unitdata(began, 1, a.sap, common.Address{Node: 2}, []byte{1}))
	require.NoError(t, a.Unitdata(began, 2, a.sap, common.Address{Node: 9}, []byte{1}))
	a.node.Wake()
	require.Equal(t, type17.TimeoutBefore, a.await(2).Status)
	require.Equal(t, 7*ms, r.net.Now().Sub(began))
	require.Equal(t, common.Urgent, b.got[0].Priority)
}
