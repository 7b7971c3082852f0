package type17

import "bytes"

// keyed starts a station at the lowest level, with a key that the octet decides.
func (b *bench) keyed(number uint8, key byte) *station {
	return b.start(withKey(setupOf(number), key, Code64), nil)
}

func withKey(setup Setup, key byte, level Level) Setup {
	setup.Key, setup.Level = bytes.Repeat([]byte{key}, 32), level
	return setup
}

// alsoFortified returns each rule, and its twin for stations with a key and two networks.
func alsoFortified(rules ...rule) (all []rule) {
	for _, r := range rules {
		all = append(all, r, rule{r.ID + "-keyed", r.Clauses + " 6.4.4", "As `" + r.ID + "`, with authentication and on two networks", func(b *bench) {
			b.fortified = true
			r.Run(b)
		}})
	}
	return all
}

// shutsOut checks that a station with a key takes each subtype from its like, and not from the stranger.
func (b *bench) shutsOut(stranger *station) {
	receiver, friend := b.keyed(2, 1), b.keyed(3, 1)
	for _, binding := range eachBinding(QoS{}) {
		rx := receiver.bind(binding)
		stranger.bind(binding).sendsInVain(rx, 1)
		friend.bind(binding).delivers(rx, 2)
	}
}

// sendsInVain sends a DLSDU that is to be refused, which only the confirm of AUS must show.
func (p *point) sendsInVain(to *point, number int) {
	if status := p.send(to, number).Wait(); p.Service == AUS {
		p.b.fails("AUS that its receiver must refuse", status)
		p.b.Check(status != SequenceError, "AUS that its receiver must refuse gave %q without that cause", status)
	}
}

var authenticationRules = []rule{
	{"authentication/levels", "6.4.4 5.7.2.8", "Stations with one key exchange data at the levels of 64, 128 and 256 bits", func(b *bench) {
		sender, receiver := b.keyed(1, 1), b.keyed(2, 1)
		for _, level := range []Level{Code64, Code128, Code256} {
			binding := Binding{SAP: uint16(level), Service: AUS, QoS: QoS{Level: level}}
			rx := receiver.bind(binding)
			sender.bind(binding).delivers(rx, int(level))
		}
	}},
	{"authentication/wrong-key", "6.4.4", "Data under another key is not delivered", func(b *bench) { b.shutsOut(b.keyed(1, 2)) }},
	{"authentication/none", "6.4.4", "Data without authentication is not delivered where a level is set", func(b *bench) { b.shutsOut(b.station(1)) }},
	{"authentication/weaker", "6.4.4 5.7.2.8", "An access point takes no data below its level, in any subtype" + onKeys, func(b *bench) {
		weak, receiver, strong := b.keyed(1, 1), b.keyed(2, 1), b.keyed(3, 1)
		for _, level := range []Level{Code128, Code256} {
			for _, binding := range eachBinding(QoS{Level: level}) {
				binding.SAP += 100 * uint16(level)
				rx, tx := receiver.bind(binding), strong.bind(binding)
				binding.QoS.Level--
				weak.bind(binding).sendsInVain(rx, 1)
				tx.delivers(rx, 2)
			}
		}
	}},
	{"authentication/replay", "6.4.4", "A recorded datagram is not delivered to a receiver that has restarted" + onKeys, func(b *bench) {
		tx, rx := b.keyed(1, 1).open(MUS), b.keyed(2, 1).open(MUS)
		recorded := rx.Copy(1)
		tx.sends(rx, 1)
		rx = rx.restart().open(MUS)
		recorded.Deliver(rx.Wire)
		tx.delivers(rx, 2)
	}},
	{"authentication/no-key", "5.7.2.11 6.4.4", "A station without a key can bind with no authentication, and at no other level", func(b *bench) {
		s := b.station(1)
		s.refuses(Binding{Service: UUS, QoS: QoS{Level: Code128}}, QoSUnavailable)
		s.bind(Binding{Service: UUS, QoS: QoS{Level: NoAuthentication}})
	}},
}
