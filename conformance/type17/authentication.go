package type17

import "bytes"

// keyed starts a station at the lowest level, with a key that the octet decides.
func (b *bench) keyed(number uint8, key byte) *station {
	setup := setupOf(number)
	setup.Key, setup.Level = bytes.Repeat([]byte{key}, 32), Code64
	return b.start(setup, nil)
}

// shutsOut checks that a station with a key takes AUS from its like, and not from the stranger.
func (b *bench) shutsOut(stranger *station) {
	rx := b.keyed(2, 1).open(AUS)
	b.fails("the stranger's request", stranger.open(AUS).send(rx, 1).Wait())
	b.keyed(3, 1).open(AUS).sends(rx, 2)
	rx.gets(2)
}

var authenticationRules = []rule{
	{"authentication/levels", "6.4.4 5.7.2.8", "Stations with one key exchange data at the levels of 64, 128 and 256 bits", func(b *bench) {
		sender, receiver := b.keyed(1, 1), b.keyed(2, 1)
		for _, level := range []Level{Code64, Code128, Code256} {
			binding := Binding{SAP: uint16(level), Service: AUS, QoS: QoS{Level: level}}
			rx := receiver.bind(binding)
			sender.bind(binding).sends(rx, int(level))
			rx.gets(int(level))
		}
	}},
	{"authentication/wrong-key", "6.4.4", "Data under another key is not delivered", func(b *bench) { b.shutsOut(b.keyed(1, 2)) }},
	{"authentication/none", "6.4.4", "Data without authentication is not delivered where a level is set", func(b *bench) { b.shutsOut(b.station(1)) }},
	{"authentication/weaker", "6.4.4 5.7.2.8", "An access point takes no data below its level" + onKeys, func(b *bench) {
		tx, rx := b.keyed(1, 1).open(UUS), b.keyed(2, 1).bind(Binding{Service: UUS, QoS: QoS{Level: Code256}})
		tx.sends(rx, 1)
		tx.bind(Binding{SAP: 20, Service: UUS, QoS: QoS{Level: Code256}}).sends(rx, 2)
		rx.gets(2)
	}},
	{"authentication/replay", "6.4.4", "A recorded datagram is not delivered to a receiver that has restarted" + onKeys, func(b *bench) {
		tx, rx := b.keyed(1, 1).open(MUS), b.keyed(2, 1).open(MUS)
		recorded := rx.Copy(1)
		tx.sends(rx, 1)
		rx = rx.restart().open(MUS)
		recorded.Deliver(rx.Wire)
		tx.sends(rx, 2)
		rx.gets(2)
	}},
	{"authentication/no-key", "5.7.2.11 6.4.4", "A station without a key can bind with no authentication, and at no other level", func(b *bench) {
		s := b.station(1)
		s.refuses(Binding{Service: UUS, QoS: QoS{Level: Code128}}, QoSUnavailable)
		s.bind(Binding{Service: UUS, QoS: QoS{Level: NoAuthentication}})
	}},
}
