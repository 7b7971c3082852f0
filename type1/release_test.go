package type1_test

import (
	"testing"

	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

func TestAPublishersReleaseReachesSubscribersThatWereMergedBeforeItWasEstablished(t *testing.T) { // 6.6.3 a
	publishing, subscribing := type1.QoS{Class: type1.Publisher}, type1.QoS{Class: type1.Subscriber}
	for _, responds := range []bool{false, true} {
		a, b, c := newRig(t).trio()
		if responds {
			b.call(type1.ConnectRequest{To: a.at(1), QoS: subscribing})
			a.rig.until("the first call", func() bool { return len(a.seen) > 0 })
		}
		c.call(type1.ConnectRequest{To: a.at(1), QoS: subscribing})
		a.rig.run(2 * round(3))
		b.lose = func(f *frame.Frame) bool { return f.Kind == frame.Accept || f.Kind == frame.Connect }
		var publisher type1.CEPID
		if responds {
			publisher = a.respond(type1.ConnectResponse{QoS: publishing})
		} else {
			publisher = a.call(type1.ConnectRequest{To: b.at(1), QoS: publishing})
		}
		a.respond(type1.ConnectResponse{Merge: publisher})
		a.ok(a.Disconnect(a.now(), publisher, type1.NormalEnd, nil))
		c.expect(type1.ConnectConfirm)
		c.expectCause(type1.DisconnectIndication, type1.RemoteUser, type1.NormalEnd)
		if responds {
			b.expectCause(type1.DisconnectIndication, type1.RemoteUser, type1.NormalEnd)
		}
	}
}

func TestACallThatEndsUnacknowledgedIsReleasedAtTheCalledUser(t *testing.T) { // 6.6.4
	onBothMedia(t, func(_ *testing.T, p *plant) {
		a, far := p.chain()
		near := p.station(a.link, 77)
		p.join()
		for _, class := range []type1.Class{type1.Peer, type1.Publisher} {
			for _, called := range []*device{near, far} {
				a.lose = func(f *frame.Frame) bool { return f.Kind == frame.Reply || f.Kind == frame.Relay }
				a.call(type1.ConnectRequest{To: called.far(1), QoS: type1.QoS{Class: class}})
				called.expect(type1.ConnectIndication)
				a.expect(type1.DisconnectIndication)
				a.lose = nil
				called.expect(type1.DisconnectIndication)
				p.quiet()
			}
		}
	})
}
