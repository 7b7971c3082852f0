package type17

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
)

// strict is a QoS that a noisy network does not meet.
var strict = QoS{MaxResidualErrorRate: 1e-14}

// noise gives the network bit errors, and traffic in which a provider can see them.
func (b *bench) noise(sender, receiver *station) {
	binding := Binding{SAP: 20, Service: AUS}
	tx, rx := sender.bind(binding), receiver.bind(binding)
	b.networks[primary].SetBitErrorRate(1e-4)
	for n := range 100 {
		tx.send(rx, 100+n)
		b.Net.Run(30 * time.Millisecond)
		rx.take()
	}
}

// statusRules provoke the statuses of 6.7.5, in its order.
var statusRules = []rule{
	{"status/success", "6.7.5 6.1", "a) Each subtype is confirmed once, with success, on a sound network", func(b *bench) {
		b.eachService(func(tx, rx *point) {
			tx.delivers(rx, 1)
		})
	}},
	{"status/queue-full", "6.7.5 5.5.2.3", "b) A request beyond the depth of the sending queue fails, and the others are kept", func(b *bench) {
		s := b.station(1)
		tx, rx := s.bind(Binding{Service: UUS, Sending: s.queue(2), QoS: shut}), b.station(2).open(UUS)
		b.atPhase(0)
		tx.send(rx, 1)
		tx.send(rx, 2)
		b.ends(tx.send(rx, 3), QueueFull)
		rx.gets(1, 2)
		tx.sends(rx, 4)
	}},
	{"status/no-data", "6.7.5 6.7.4", "c) A request without data fails", func(b *bench) {
		b.eachService(func(tx, rx *point) {
			b.ends(tx.request(rx.address(), nil), NoData)
			rx.gets()
		})
	}},
	{"status/qos-unavailable", "6.7.5 6.4.6", "d) A request with a window fails where there is no network time" + onCause, func(b *bench) {
		tx, rx := b.station(2).bind(Binding{Service: UUS, QoS: shut}), b.station(3).open(UUS)
		b.ends(tx.send(rx, 1), QoSUnavailable)
		rx.gets()
	}},
	{"status/invalid-caller", "6.7.5 5.8.2.1", "e) A request with the DL-identifier of an unbound access point fails", func(b *bench) {
		tx, rx := b.pair(UUS)
		tx.unbind()
		b.ends(tx.send(rx, 1), InvalidCaller)
		rx.gets()
	}},
	{"status/unbound", "6.7.5 5.8.2.1", "f) Unbinding terminates requests, both sent and waiting", func(b *bench) {
		tx, rx := b.pair(AUS)
		rx.Lose(1, service.Always)
		sent := tx.send(rx, 1)
		b.Net.Run(moment)
		waiting := tx.send(rx, 2)
		tx.unbind()
		b.ends(sent, Unbound)
		b.ends(waiting, Unbound)
		rx.gets()
	}},
	{"status/responder-limit", "6.7.5", "g) AUS fails if the receiving queue stays full" + onCause, func(b *bench) {
		tx, rx := b.narrowPair(AUS)
		tx.sends(rx, 1)
		b.ends(tx.send(rx, 2), ResponderLimit)
		rx.gets(1)
	}},
	{"status/responder-fault", "6.7.5", "h) AUS fails if the called address is not bound" + onCause, func(b *bench) {
		tx, rx := b.pair(AUS)
		rx.unbind()
		b.ends(tx.send(rx, 1), ResponderFault)
	}},
	{"status/error-rate", "6.7.5 6.4.5", "i) A request of any subtype fails, unsent, while the residual error rate is above its maximum", func(b *bench) {
		var senders, receivers []*point
		b.eachServiceWith(strict, func(tx, rx *point) {
			tx.sends(rx, 1)
			senders, receivers = append(senders, tx), append(receivers, rx)
		})
		b.noise(senders[0].station, receivers[0].station)
		for i, tx := range senders {
			b.ends(tx.send(receivers[i], 2), HighErrorRate)
		}
		for _, rx := range receivers {
			rx.gets(1)
		}
		senders[0].Transmitted(2, 0)
	}},
	{"status/timeout-before", "6.7.5 6.4.3", "j) A request of any subtype whose confirm delay ends before its transmission fails, and is never sent", func(b *bench) {
		qos := shut
		qos.ConfirmDelay = 20 * time.Millisecond
		b.eachServiceWith(qos, func(tx, rx *point) {
			b.atPhase(0)
			b.ends(tx.send(rx, 1), TimeoutBefore)
			rx.gets()
		})
	}},
	{"status/timeout-after", "6.7.5", "k) AUS that is sent and never acknowledged fails, though it may have arrived", func(b *bench) {
		tx, rx := b.pair(AUS)
		rx.Mute = true
		b.ends(tx.send(rx, 1), TimeoutAfter)
		rx.gets(1)
	}},
	{"status/sequence", "6.7.5 6.3.5", "l) ASS fails after its receiver has restarted within the sequence" + onCause, func(b *bench) {
		tx, rx := b.pair(ASS)
		rx.Lose(1, service.Always)
		tx.sends(rx, 1)
		rx = rx.restart().open(ASS)
		b.ends(tx.send(rx, 2), SequenceError)
		rx.gets()
	}},
	{"status/sequence-waiting", "6.7.5 6.3.5", "l) ASS that waits its turn fails when its receiver restarts within the sequence" + onCause, func(b *bench) {
		tx, rx := b.deepPair(ASS, long, 1)
		all := tx.offer(rx, long, 0)
		b.Net.Run(macroCycle)
		first := slices.IndexFunc(all, func(t *transfer) bool { return !t.Done })
		if first < 0 {
			b.Skipf("none of %d requests had to wait", long)
		}
		rx.take()
		rx.reboot()
		b.fails("a request behind the hole", all[first].Wait())
	}},
	{"status/unspecified", "6.7.5 7.7", "m) A request that a reset cuts short fails for an unspecified reason" + onCause, func(b *bench) {
		tx, rx := b.pair(AUS)
		rx.Lose(1, service.Always)
		c := tx.send(rx, 1)
		b.Net.Run(moment)
		tx.reset()
		b.ends(c, Unspecified)
	}},
}
