package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

func TestEachRoleTakesTheBindingsOfTable5AndARefusalChangesNothing(t *testing.T) {
	d := newRig(t).add(type1.Config{Address: 1})
	for role := range type1.UnconstrainedResponder + 1 {
		for queuing := range type1.Queue + 1 {
			for _, sending := range []bool{false, true} {
				store, innocent := d.create(queuing, 1, 8), d.create(type1.Queue, 1, 8)
				c := type1.SAPConfig{Role: role, Address: type1.Address{Selector: 2, Group: role == type1.Group}, Receive: type1.Stores{TimeAvailable: innocent}}
				if role == type1.ConstrainedResponder {
					c.Remote = d.at(9)
				}
				exchanges, queue := role >= type1.Initiator, queuing == type1.Queue
				allowed := queue || exchanges
				if c.Receive.Urgent = store; sending {
					c.Receive.Urgent, c.Send.Urgent, allowed = 0, store, role == type1.Basic && queue || exchanges && !queue
				}
				id, err := d.BindSAP(c)
				if allowed {
					require.NoError(t, err, "%+v", c)
					require.ErrorIs(t, d.Delete(store), type1.ResourceInUse)
					d.UnbindSAP(0, id)
				} else {
					require.ErrorIs(t, err, type1.InvalidBinding, "%+v", c)
				}
				d.ok(d.Delete(store))
				d.ok(d.Delete(innocent))
			}
		}
	}
}

func TestBindingHasAStatusForEachMistake(t *testing.T) {
	d := newRig(t).add(type1.Config{Address: 1})
	buffer := d.buffer(8)
	for status, c := range map[type1.Status]type1.SAPConfig{
		type1.InvalidAddress:       {Address: d.at(1)},
		type1.RoleNotSupported:     {Role: 9},
		type1.InvalidRemoteAddress: {Role: type1.ConstrainedResponder},
		type1.InconsistentWithRole: {Role: type1.Initiator, Defaults: type1.Defaults{Policy: type1.Explicit}},
		type1.ParameterConstraint:  {Defaults: type1.Defaults{ControlDelay: time.Second, DataDelay: time.Minute}},
		type1.InvalidBinding:       {Role: type1.Initiator, Receive: type1.Stores{Normal: buffer, Urgent: buffer}},
	} {
		_, err := d.BindSAP(c)
		assert.ErrorIs(t, err, status)
	}
}

func TestStoresKeepTheirPoliciesAndLimits(t *testing.T) {
	d := newRig(t).add(type1.Config{Address: 1})
	retentive, fleeting, queue := d.buffer(2), d.create(type1.BufferNR, 0, 2), d.create(type1.Queue, 1, 2)
	d.put(retentive, 1)
	d.put(fleeting, 2)
	assert.ErrorIs(t, d.Put(0, retentive, []byte{1, 2, 3}, true), type1.InvalidSize)
	assert.ErrorIs(t, d.Put(0, queue, []byte{1}, true), type1.InappropriateRequest)
	assert.Equal(t, d.get(retentive), d.get(retentive))
	assert.Equal(t, type1.Item{Data: []byte{2}, LocalTimely: true, RemoteTimely: true}, d.get(fleeting))
	d.put(retentive)
	for id, status := range map[type1.StoreID]type1.Status{retentive: type1.EmptyBuffer, fleeting: type1.EmptyBuffer, queue: type1.EmptyQueue, 99: type1.InvalidParameter} {
		_, err := d.Get(0, id)
		assert.ErrorIs(t, err, status)
	}

	managed, err := d.Management().Act(0, "create_buffer", common.Number(8))
	d.ok(err)
	id, _ := managed.(common.Number)
	assert.ErrorIs(t, d.Delete(type1.StoreID(id)), type1.ManagementControlled)
	_, err = d.Management().Act(0, "delete_store", managed)
	d.ok(err)

	for err == nil {
		_, err = d.Create(type1.StoreConfig{Queuing: type1.Queue, Depth: 4096, MaxSize: type1.MaxDLSDU})
	}
	assert.ErrorIs(t, err, type1.InsufficientResources)
	d.ok(d.Management().Set(0, "max_dlsdu", common.Number(10)))
	_, err = d.Create(type1.StoreConfig{MaxSize: 11})
	assert.ErrorIs(t, err, type1.ParameterConstraint)
}

func (d *device) unitdata(u type1.Unitdata) error { return d.Unitdata(d.now(), d.rig.id(), d.sap, &u) }

func TestUnitdataTakesOneFrameOfItsPriority(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	for priority, size := range map[type1.Priority]int{type1.TimeAvailable: 256, type1.Normal: 128, type1.Urgent: 64} {
		assert.ErrorIs(t, a.unitdata(type1.Unitdata{To: b.at(1), Priority: priority, Data: make([]byte, size+1)}), common.ErrTooLong)
		assert.ErrorIs(t, a.unitdata(type1.Unitdata{To: b.at(1), Priority: priority}), type1.NoUserData)
		a.ok(a.unitdata(type1.Unitdata{To: b.at(1), Priority: priority, Data: pattern(1, size)}))
		in := b.expect(type1.UnitdataIndication)
		assert.Equal(t, pattern(1, size), in.Data)
		assert.Equal(t, priority, in.Priority)
	}
}

func TestRemoteConfirmationTellsWhatBecameOfTheData(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	queue := b.create(type1.Queue, 1, 256)
	bound := b.bind(type1.SAPConfig{Address: b.at(2), User: 5, Receive: type1.Stores{TimeAvailable: queue}})
	b.bind(type1.SAPConfig{Address: b.at(3), Role: type1.Initiator})
	a.loseFirst(2, frame.Reply)
	for _, c := range []struct {
		to     type1.Address
		delay  time.Duration
		status type1.Status
	}{
		{b.at(2), 0, type1.Success}, {b.at(2), 0, type1.ResponderLimitation}, {b.at(3), 0, type1.IncompatibleCalledRole}, {b.at(4), 0, type1.UnknownAddress},
		{type1.Address{Node: 9}, 0, type1.NoAnswer}, {type1.Address{Node: 9}, time.Second, type1.TimeoutAfterSending},
	} {
		a.ok(a.unitdata(type1.Unitdata{To: c.to, RemoteConfirm: true, ConfirmDelay: c.delay, Data: []byte{1}}))
		a.expectStatus(type1.UnitdataConfirm, c.status)
	}
	assert.Equal(t, queue, b.expect(type1.UnitdataIndication).Store)
	assert.Equal(t, type1.Item{Data: []byte{1}, SAP: bound, User: 5, Remote: a.at(1), Priority: type1.TimeAvailable}, b.get(queue))
	r.quiet()
}

func TestAGroupsMembersHearUnitdataAndAnswerAListenerQuery(t *testing.T) {
	r := newRig(t)
	a, b, _ := r.trio()
	group := type1.Address{Node: 4, Selector: 1, Group: true}
	a.ok(a.ListenerQuery(a.now(), r.id(), group, time.Second))
	a.expectStatus(type1.ListenerQueryConfirm, type1.Timeout)
	a.ok(a.ListenerQuery(a.now(), r.id(), group, 0))
	r.quiet()
	b.bind(type1.SAPConfig{Address: group, Role: type1.Group})
	a.expectStatus(type1.ListenerQueryConfirm, type1.Success)

	assert.ErrorIs(t, a.unitdata(type1.Unitdata{To: group, RemoteConfirm: true, Data: []byte{1}}), type1.IncompatibleCalledRole)
	a.ok(a.unitdata(type1.Unitdata{To: group, Data: []byte{1}}))
	assert.Equal(t, group, b.expect(type1.UnitdataIndication).Local)
	a.expect(type1.UnitdataConfirm)
	r.quiet()
}

func TestDeferredUnitdataWaitsForACompelItsDelayOrAnUnbind(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	a.sap = a.bind(type1.SAPConfig{Address: a.at(2), Defaults: type1.Defaults{Policy: type1.Explicit}})
	a.ok(a.unitdata(type1.Unitdata{To: b.at(1), Data: []byte{1}, ConfirmDelay: 10 * time.Second}))
	a.ok(a.unitdata(type1.Unitdata{To: b.at(1), Data: []byte{2}}))
	a.ok(a.unitdata(type1.Unitdata{To: b.at(1), Data: []byte{3}, Priority: type1.Normal}))
	r.quiet()
	action := type1.Action{Class: type1.LocalAddress, SAP: a.sap, Priority: type1.Normal}
	a.compel(action)
	assert.ErrorIs(t, a.Compel(a.now(), &action, 0), type1.InappropriateRequest)
	assert.Equal(t, []byte{3}, b.expect(type1.UnitdataIndication).Data)
	a.expectStatus(type1.UnitdataConfirm, type1.Success)
	a.expectStatus(type1.UnitdataConfirm, type1.TimeoutBeforeSending)
	a.UnbindSAP(a.now(), a.sap)
	a.expectStatus(type1.UnitdataConfirm, type1.TerminatedByUnbind)
}

func TestAnExchangeTakesTheHighestBufferAtOrAboveItsPriority(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	request, replies := a.create(type1.BufferNR, 0, 8), a.create(type1.Queue, 4, 8)
	low, urgent, received := b.buffer(8), b.create(type1.BufferNR, 0, 8), b.buffer(8)
	initiator := a.bind(type1.SAPConfig{Address: a.at(2), Role: type1.Initiator, Send: type1.Stores{Normal: request}, Receive: type1.Stores{Urgent: replies}})
	b.bind(type1.SAPConfig{
		Address: b.at(2), Role: type1.ConstrainedResponder, Remote: a.at(2), IndicateNull: true,
		Send: type1.Stores{TimeAvailable: low, Urgent: urgent}, Receive: type1.Stores{Normal: received},
	})
	a.put(request, 1)
	b.put(low, 2)
	b.put(urgent, 3)
	action := type1.Action{Class: type1.UnitdataExchange, SAP: initiator, Remote: b.at(2), Priority: type1.Normal}
	a.loseFirst(1, frame.Reply)
	a.compel(action)
	near, far := a.expectStatus(type1.ExchangeIndication, type1.Success), b.expectStatus(type1.ExchangeIndication, type1.Success)
	assert.Equal(t, []type1.Priority{type1.Normal, type1.Urgent, type1.Urgent, type1.Normal}, []type1.Priority{near.SentPriority, near.Priority, far.SentPriority, far.Priority})
	assert.Equal(t, []byte{3}, a.get(replies).Data)
	assert.Equal(t, type1.Item{Data: []byte{1}}, b.get(received))

	a.compel(action) // both non-retentive buffers are empty now
	assert.Zero(t, b.expect(type1.ExchangeIndication).SentPriority)
	r.quiet()

	action.Priority = type1.TimeAvailable
	a.compel(action)
	a.expectStatus(type1.ExchangeIndication, type1.InitiatorLimitation)
	b.expect(type1.ExchangeIndication)

	action.SAP = a.bind(type1.SAPConfig{Address: a.at(3), Role: type1.Initiator})
	for to, status := range map[type1.Address]type1.Status{b.at(2): type1.DifferentInitiator, b.at(1): type1.IncompatibleCalledRole} {
		action.Remote = to
		a.compel(action)
		a.expectStatus(type1.ExchangeIndication, status)
	}
	r.quiet()
}

func TestMalformedFramesAreCountedAndDropped(t *testing.T) {
	r := newRig(t)
	_, b := r.pair()
	f := frame.Frame{Kind: frame.Unitdata, Source: 9, Destination: 2, To: 1, Data: []byte{1}}
	sound, err := f.Append(nil)
	b.ok(err)
	before := b.number("frames_malformed")
	for n := range sound {
		b.Receive(b.now(), &phl.Event{Frame: phl.Frame{Data: sound[:n]}})
	}
	assert.Equal(t, before+len(sound), b.number("frames_malformed"))
	r.quiet()
	b.Receive(b.now(), &phl.Event{Frame: phl.Frame{Data: sound}})
	b.expect(type1.UnitdataIndication)
}

func TestAURLsMistakeIsNamed(t *testing.T) {
	for url, want := range map[string]string{
		"type1+sim://x":                                      "address is missing",
		"type1+sim://x?address=0":                            "1 to 255",
		"type1+sim://x?address=1&free_time=1ms":              "free_time is 1ms",
		"type1+sim://x?address=1&slot_time=1us":              "slot_time is 1µs",
		"type1+sim://x?address=1&group=239.1.1.1":            `unknown parameter "group"`,
		"type1+serial:///dev/ttyS0?address=1":                "udp, sim",
		"type1+udp://127.0.0.2?address=1":                    "IP:PORT",
		"type1+udp://127.0.0.2:4000?address=1&group=1.2.3.4": "multicast",
	} {
		_, err := type1.ParseURL(url)
		require.ErrorIs(t, err, common.ErrInvalid, url)
		assert.ErrorContains(t, err, want)
	}
}

func TestWhatABufferHeldBeforeItBecameASinkIsNotTimelyThere(t *testing.T) { // 5.4.6.2.6.1
	a, b := newRig(t).pair()
	sink := b.buffer(4)
	b.put(sink, 1)
	_, receiver := connect(a, b, type1.QoS{Send: type1.Flow{Delivery: type1.Unordered, MaxSize: 4, Store: a.buffer(4)}}, type1.QoS{Receive: type1.Flow{Store: sink}})
	assert.False(t, b.get(sink).LocalTimely)
	b.ok(b.Disconnect(b.now(), receiver, type1.NormalEnd, nil))
	assert.True(t, b.get(sink).LocalTimely)
	b.bind(type1.SAPConfig{Address: type1.Address{Selector: 2}, Role: type1.Initiator, Receive: type1.Stores{TimeAvailable: sink}})
	assert.False(t, b.get(sink).LocalTimely)
}
