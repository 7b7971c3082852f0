package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

func TestNegotiationLowersPriorityAndSizeAndRaisesTheRest(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	a.call(type1.ConnectRequest{To: b.at(1), User: 7, Data: []byte("hello"), QoS: type1.QoS{
		Priority: type1.Urgent, Send: type1.Flow{Delivery: type1.Disordered, MaxSize: 500}, Receive: type1.Flow{MaxSize: 40},
	}})
	in := b.expect(type1.ConnectIndication)
	assert.Equal(t, a.at(1), in.Remote)
	assert.Equal(t, "hello", string(in.Data))
	assert.ErrorIs(t, b.Data(b.now(), 1, in.CEP, []byte{1}), type1.IncompatibleState)
	b.ok(b.ConnectResponse(b.now(), in.CEP, &type1.ConnectResponse{Data: []byte("yes"), QoS: type1.QoS{
		Priority: type1.Normal, Authentication: type1.Maximal,
		Receive: type1.Flow{Delivery: type1.Classical, MaxSize: 300}, Send: type1.Flow{Delivery: type1.Ordered, MaxSize: 99},
	}}))
	confirm := a.expect(type1.ConnectConfirm)
	assert.Equal(t, type1.UserID(7), confirm.User)
	assert.Equal(t, "yes", string(confirm.Data))
	want := type1.QoS{
		Class: type1.Peer, Priority: type1.Normal, Authentication: type1.Maximal, Policy: type1.Implicit, ControlDelay: type1.Unlimited, DataDelay: type1.Unlimited,
		Send: type1.Flow{Delivery: type1.Classical, MaxSize: 300, Residual: true}, Receive: type1.Flow{Delivery: type1.Ordered, MaxSize: 40, Residual: true},
	}
	assert.Equal(t, want, confirm.QoS)
	want.Send, want.Receive = want.Receive, want.Send
	assert.Equal(t, want, b.expect(type1.ConnectionEstablished).QoS)

	assert.ErrorIs(t, a.Data(a.now(), 1, confirm.CEP, make([]byte, 301)), type1.IncorrectAmount)
	assert.ErrorIs(t, a.Data(a.now(), 1, confirm.CEP, nil), type1.IncorrectAmount)
	r.quiet()
}

func TestTheProviderRejectsWithEachOfItsReasons(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	b.bind(type1.SAPConfig{Address: b.at(2), Role: type1.Initiator})
	busy := a.create(type1.Queue, 1, 8)
	a.bind(type1.SAPConfig{Address: a.at(2), Send: type1.Stores{Urgent: busy}})
	for _, c := range []struct {
		request type1.ConnectRequest
		by      type1.Originator
		reason  type1.Reason
	}{
		{type1.ConnectRequest{To: b.at(1), DLCEP: 2}, type1.LocalProvider, type1.InvalidCalling},
		{type1.ConnectRequest{}, type1.LocalProvider, type1.AddressUnknown},
		{type1.ConnectRequest{To: b.at(9)}, type1.RemoteProvider, type1.AddressUnknown},
		{type1.ConnectRequest{To: b.at(2)}, type1.RemoteProvider, type1.UnreachablePermanent},
		{type1.ConnectRequest{To: type1.Address{Node: 9}}, type1.LocalProvider, type1.UnreachableTransient},
		{type1.ConnectRequest{To: b.at(1), QoS: type1.QoS{Send: type1.Flow{Store: a.buffer(8), Delivery: type1.Classical}}}, type1.LocalProvider, type1.NoQoSPermanent},
		{type1.ConnectRequest{To: b.at(1), QoS: type1.QoS{Send: type1.Flow{Store: a.create(type1.BufferNR, 0, 8)}}}, type1.LocalProvider, type1.NoQoSPermanent},
		{type1.ConnectRequest{To: b.at(1), QoS: type1.QoS{Send: type1.Flow{Store: busy}}}, type1.LocalProvider, type1.NoQoSTransient},
		{type1.ConnectRequest{To: b.at(9), ToDLCEP: true, QoS: type1.QoS{ControlDelay: 3 * time.Second}}, type1.LocalProvider, type1.ConnectTimedOut},
	} {
		a.call(c.request)
		a.expectCause(type1.DisconnectIndication, c.by, c.reason)
	}
	r.quiet()
	assert.Zero(t, a.number("connections"))
}

func TestAQueueCannotSendToABuffer(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	buffer := b.buffer(8)
	a.call(type1.ConnectRequest{To: b.at(1)})
	b.respond(type1.ConnectResponse{QoS: type1.QoS{Receive: type1.Flow{Store: buffer}}})
	b.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.NoQoSPermanent)
	a.expectCause(type1.DisconnectIndication, type1.RemoteProvider, type1.NoQoSPermanent)
	assert.NoError(t, b.Delete(buffer))
}

func TestDLCEPsAreLimited(t *testing.T) {
	r := newRig(t)
	a, b := r.add(type1.Config{Address: 1, MaxObjects: 2}), r.add(type1.Config{Address: 2, MaxObjects: 1})
	connect(a, b, type1.QoS{}, type1.QoS{})
	a.call(type1.ConnectRequest{To: b.at(1)})
	_, err := a.Connect(a.now(), &type1.ConnectRequest{From: a.sap, To: b.at(1)})
	assert.ErrorIs(t, err, type1.NumberConstraint)
	a.expectCause(type1.DisconnectIndication, type1.RemoteProvider, type1.NoQoSTransient)
}

func TestAUsersReasonAndDataReachTheOtherEnd(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	a.call(type1.ConnectRequest{To: b.at(1)})
	b.ok(b.Disconnect(b.now(), b.expect(type1.ConnectIndication).CEP, type1.RejectedTransient, []byte("later")))
	assert.Equal(t, "later", string(a.expectCause(type1.DisconnectIndication, type1.RemoteUser, type1.RejectedTransient).Data))

	abandoned := a.call(type1.ConnectRequest{To: b.at(1)})
	b.expect(type1.ConnectIndication)
	assert.ErrorIs(t, a.Disconnect(a.now(), abandoned, type1.TimedOut, nil), common.ErrInvalid)
	a.ok(a.Disconnect(a.now(), abandoned, type1.AbnormalEnd, nil))
	assert.True(t, b.expectCause(type1.DisconnectIndication, type1.RemoteUser, type1.AbnormalEnd).Unanswered)

	near, _ := connect(a, b, type1.QoS{}, type1.QoS{})
	a.send(near, 1)
	a.UnbindSAP(a.now(), a.sap)
	a.expectStatus(type1.DataConfirm, type1.ResetOrDisconnection)
	a.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.PermanentFailure)
	b.expectCause(type1.DisconnectIndication, type1.RemoteUser, type1.Unbound)
	r.quiet()
}

func TestAnUnlimitedConnectWaitsForTheUser(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	a.call(type1.ConnectRequest{To: b.at(1)})
	r.run(2 * time.Minute)
	b.respond(type1.ConnectResponse{})
	a.expect(type1.ConnectConfirm)
}

func TestCrossingRequestsMergeIntoOneConnection(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	near, far := a.call(type1.ConnectRequest{To: b.at(1)}), b.call(type1.ConnectRequest{To: a.at(1)})
	r.run(time.Second)
	merged := a.respond(type1.ConnectResponse{Merge: near})
	b.respond(type1.ConnectResponse{Merge: far})
	assert.Equal(t, near, a.expect(type1.ConnectConfirm).CEP)
	assert.Equal(t, far, b.expect(type1.ConnectConfirm).CEP)
	assert.ErrorIs(t, a.Disconnect(a.now(), merged, type1.NormalEnd, nil), type1.IncompatibleState)
	b.send(far, 5)
	assert.Equal(t, []byte{5}, a.expect(type1.DataIndication).Data)
	b.expect(type1.DataConfirm)
	r.quiet()
	assert.Equal(t, 1, a.number("connections"))
}

func TestPeersMeetAtADLCEPAddressWithoutAnIndication(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	a.call(type1.ConnectRequest{To: b.at(9), ToDLCEP: true})
	r.quiet()
	b.call(type1.ConnectRequest{DLCEP: 9})
	a.expect(type1.ConnectConfirm)
	assert.Equal(t, a.at(1), b.expect(type1.ConnectConfirm).Remote)
}

func TestTheFirstOfAGroupToRespondWins(t *testing.T) {
	r := newRig(t)
	a, b, c := r.trio()
	group := type1.Address{Node: 4, Group: true}
	b.bind(type1.SAPConfig{Address: group, Role: type1.Group})
	c.bind(type1.SAPConfig{Address: group, Role: type1.Group})
	a.call(type1.ConnectRequest{To: group})
	c.respond(type1.ConnectResponse{From: c.sap})
	assert.Equal(t, c.at(1), a.expect(type1.ConnectConfirm).Remote)
	b.respond(type1.ConnectResponse{From: b.sap})
	b.expect(type1.DisconnectIndication)
	c.expect(type1.ConnectionEstablished)
	r.quiet()
}

func TestSubscribersJoinAPublisherInEveryWay(t *testing.T) {
	r := newRig(t)
	d := r.stations(5)
	p, early, late, merged, invited := d[0], d[1], d[2], d[3], d[4]
	subscriber := type1.QoS{Class: type1.Subscriber, Receive: type1.Flow{Delivery: type1.Classical}}
	early.call(type1.ConnectRequest{To: p.at(5), ToDLCEP: true, QoS: subscriber})
	r.quiet()
	publisher := p.publish(5, sends(type1.Classical, 100))
	early.expect(type1.ConnectConfirm)
	late.subscribe(p.at(5), subscriber)
	merged.call(type1.ConnectRequest{To: p.at(1), QoS: subscriber})
	p.respond(type1.ConnectResponse{Merge: publisher})
	leaver := merged.expect(type1.ConnectConfirm).CEP
	p.ok(p.Invite(p.now(), r.id(), publisher, invited.at(1), nil))
	p.expectStatus(type1.InviteConfirm, type1.Success)
	invited.respond(type1.ConnectResponse{})
	invited.expect(type1.ConnectionEstablished)

	late.call(type1.ConnectRequest{To: p.at(5), ToDLCEP: true, QoS: type1.QoS{Class: type1.Subscriber, Receive: type1.Flow{Delivery: type1.Classical, MaxSize: 99}}})
	late.expectCause(type1.DisconnectIndication, type1.RemoteProvider, type1.NoQoSPermanent)

	late.loseFirst(1, frame.Data)
	p.send(publisher, 7)
	p.expectStatus(type1.DataConfirm, type1.Success)
	for _, s := range d[1:] {
		assert.Equal(t, []byte{7}, s.expect(type1.DataIndication).Data)
	}
	merged.ok(merged.Disconnect(merged.now(), leaver, type1.NormalEnd, nil))
	r.quiet()
	p.ok(p.Disconnect(p.now(), publisher, type1.NormalEnd, nil))
	for _, s := range []*device{early, late, invited} {
		s.expectCause(type1.DisconnectIndication, type1.RemoteUser, type1.NormalEnd)
	}
}

func TestASubscriberQueryHasNoAnswerNobody(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	publisher := a.publish(5, type1.QoS{ControlDelay: time.Second, Receive: type1.Flow{Delivery: type1.Unordered}})
	asked := a.now()
	a.ok(a.SubscriberQuery(asked, r.id(), publisher))
	assert.Equal(t, asked.Add(time.Second), a.expectStatus(type1.SubscriberQueryConfirm, type1.Timeout).Time)
	subscriber := b.subscribe(a.at(5), sends(type1.Unordered, 0))
	a.ok(a.SubscriberQuery(a.now(), r.id(), publisher))
	a.expectStatus(type1.SubscriberQueryConfirm, type1.Success)
	assert.ErrorIs(t, b.SubscriberQuery(b.now(), r.id(), subscriber), type1.IncompatibleState)

	b.send(subscriber, 3)
	assert.Equal(t, []byte{3}, a.expect(type1.DataIndication).Data)
}

func TestAResetExchangesDataAndDiscardsWhatCameBefore(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	near, far := connect(a, b, sends(type1.Classical, 0), type1.QoS{})
	a.send(near, 1)
	a.ok(a.Reset(a.now(), r.id(), near, type1.UserTimeout, []byte("why")))
	a.expectStatus(type1.DataConfirm, type1.ResetOrDisconnection)
	assert.ErrorIs(t, a.Data(a.now(), 1, near, []byte{2}), type1.IncompatibleState)
	assert.ErrorIs(t, a.Reset(a.now(), 1, near, type1.UserTimeout, nil), type1.IncompatibleState)
	assert.ErrorIs(t, a.ResetResponse(a.now(), near, nil), type1.IncompatibleState)
	assert.Equal(t, "why", string(b.expectCause(type1.ResetIndication, type1.RemoteUser, type1.UserTimeout).Data))
	r.quiet()
	b.ok(b.ResetResponse(b.now(), far, []byte("so")))
	assert.Equal(t, "so", string(a.expectStatus(type1.ResetConfirm, type1.Success).Data))
	b.expect(type1.ResetCompleted)

	a.ok(a.Reset(a.now(), r.id(), near, type1.Unspecified, nil))
	b.ok(b.Reset(b.now(), r.id(), far, type1.Unspecified, nil))
	a.expectStatus(type1.ResetConfirm, type1.Success)
	b.expectStatus(type1.ResetConfirm, type1.Success)
	a.send(near, 3)
	assert.Equal(t, []byte{3}, b.expect(type1.DataIndication).Data)
}

func TestAResetThatTimesOutReleasesTheConnection(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	near, _ := connect(a, b, type1.QoS{ControlDelay: time.Second}, type1.QoS{})
	a.ok(a.Reset(a.now(), r.id(), near, type1.Unspecified, nil))
	a.expectStatus(type1.ResetConfirm, type1.Disconnection)
	a.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.TimedOut)
	b.expect(type1.ResetIndication)
	b.expectCause(type1.DisconnectIndication, type1.RemoteProvider, type1.TimedOut)
}

func TestASubscribersResetIsItsOwnAndAPublishersIsEverybodys(t *testing.T) {
	r := newRig(t)
	p, b, c := r.trio()
	publisher := p.publish(5, sends(type1.Ordered, 0))
	first := b.subscribe(p.at(5), type1.QoS{})
	c.subscribe(p.at(5), type1.QoS{})
	b.ok(b.Reset(b.now(), r.id(), first, type1.Unspecified, nil))
	b.expectStatus(type1.ResetConfirm, type1.Success)
	r.quiet()
	p.ok(p.Reset(p.now(), r.id(), publisher, type1.UserInconsistency, nil))
	p.expectStatus(type1.ResetConfirm, type1.Success)
	b.expectCause(type1.ResetIndication, type1.RemoteUser, type1.UserInconsistency)
	c.expectCause(type1.ResetIndication, type1.RemoteUser, type1.UserInconsistency)
}

func TestResidualActivityRevealsAPeerThatHasGone(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		r := newRig(t)
		a, b := r.pair()
		plain, _ := connect(a, b, type1.QoS{}, type1.QoS{})
		watched, _ := connect(a, b, type1.QoS{Receive: type1.Flow{Residual: true}}, type1.QoS{})
		reports := 0
		a.lose = func(f *frame.Frame) bool {
			if f.Kind == frame.Data {
				reports++
			}
			return false
		}
		r.run(10*time.Second + 500*time.Millisecond)
		assert.Equal(t, 10, reports)
		by, reason := type1.LocalProvider, type1.TimedOut
		if b.node.Stop(); restarts {
			by, reason = type1.UnknownOriginator, type1.Unspecified
			b.powerOn()
			require.Equal(t, plain, a.expectCause(type1.DisconnectIndication, by, reason).CEP)
		}
		require.Equal(t, watched, a.expectCause(type1.DisconnectIndication, by, reason).CEP)
		r.quiet()
	}
}

func TestManagementResetsAndReleasesAsTheProvider(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	connect(a, b, type1.QoS{}, type1.QoS{})
	for _, c := range []struct {
		action string
		kind   type1.Kind
		reason type1.Reason
	}{{"reset_connections", type1.ResetIndication, type1.Inconsistency}, {"release_connections", type1.DisconnectIndication, type1.ProviderUnspecified}} {
		count, err := a.Management().Act(a.now(), c.action, nil)
		a.ok(err)
		assert.Equal(t, common.Number(1), count)
		a.expectCause(c.kind, type1.LocalProvider, c.reason)
		b.expectCause(c.kind, type1.RemoteProvider, c.reason)
	}
}

func TestAPublishersAndASubscribersCrossingRequestsMerge(t *testing.T) {
	for first := range 2 {
		for _, wait := range []time.Duration{0, time.Second} {
			r := newRig(t)
			d := r.stations(2)
			var ends [2]type1.CEPID
			for i, class := range []type1.Class{type1.Publisher, type1.Subscriber} {
				ends[i] = d[i].call(type1.ConnectRequest{To: d[1-i].at(1), QoS: type1.QoS{Class: class}})
			}
			confirms := 0
			for i := range d {
				d[i].on = func(p *type1.Primitive) {
					if id := p.CEP; p.Kind == type1.ConnectIndication {
						r.net.After(wait*time.Duration(i^first), func() {
							d[i].ok(d[i].ConnectResponse(d[i].now(), id, &type1.ConnectResponse{Merge: ends[i]}))
							r.wake()
						})
					} else if assert.Equal(t, type1.ConnectConfirm, p.Kind) && assert.Equal(t, ends[i], id) {
						confirms++
					}
				}
			}
			r.run(3 * time.Second)
			require.Equal(t, 2, confirms)
			d[0].on, d[1].on = nil, nil
			d[0].send(ends[0], 7)
			d[0].expect(type1.DataConfirm)
			assert.Equal(t, []byte{7}, d[1].expect(type1.DataIndication).Data)
			r.quiet()
		}
	}
}
