package type3

// idleStateRules are about a master that waits for the token, and claims it if none comes.
var idleStateRules = []rule{
	{"claim/two-tokens", "5.3.2.5 8.2.6", "A master starts a ring with two tokens to itself", func(b *bench) {
		b.listener()
		b.isTokenTo(b.claim(), device)
		b.isTokenTo(b.next(), device)
	}},
	{"claim/searches-upwards", "5.3.2.5", "It then asks the addresses above its own for their status, in order", func(b *bench) {
		b.listener()
		b.claim()
		b.polls(nil, device+1, device+2, device+3)
	}},
	{"claim/lower-address-first", "5.3.2.5 5.5.3.10", "A master that hears another claim the token first does not claim it", func(b *bench) {
		b.listener()
		for range 3 {
			b.sendAfter(b.timeout()-2*b.setup.SlotTime, token(device-1, device-1))
		}
		b.silent("another master's claim")
		b.isTokenTo(b.claim(), device)
	}},
	{"claim/lost-token", "5.3.2.5 8.2.6 8.2.5", "After a lost token, a master carries on with the ring that it knows", func(b *bench) {
		b.partner()
		f := b.claim()
		if !f.isToken() {
			f = b.nextToken()
		}
		b.isTokenTo(f, b.tester)
	}},
	{"claim/serves-requests", "8.2.6", "A master that reclaims the token sends its waiting request of high priority first", func(b *bench) {
		b.joined()
		b.order(SDN, 1)
		f := b.claim()
		b.Check(f.fc == sdnHigh, "the first frame is %v", f.pdu)
	}},
	{"idle/duplicate-address", "8.2.5", "A member that hears two tokens from its own address reports it, and listens again", func(b *bench) {
		b.joined()
		b.circulate(2, device)
		b.outOfRing()
		b.alsoInside(func() { b.reported("duplicate_address") })
		b.becomesReady()
	}},
	{"idle/twin", "8.2.5 8.2.12", "So does one that has itself sent the same token, just before or long ago", func(b *bench) {
		b.joined()
		b.give()
		own := b.nextToken()
		b.send(own.pdu)
		b.send(own.pdu)
		b.silent("a token from its own address")
		b.reported("duplicate_address")
		b.becomesReady()
		b.partner() // it has claimed the token with one to itself
		b.circulate(2, device)
		b.silent("a token from its own address")
		b.reported("duplicate_address")
		b.becomesReady()
	}},
	{"idle/passed-over", "8.2.5 5.3.2.4", "A master that is passed over reports it, and can be admitted again", func(b *bench) {
		b.joined()
		b.circulate(4, previous, successor)
		b.alsoInside(func() { b.reported("out_of_ring") })
		b.admit(previous, successor)
	}},
	{"idle/learns-new-master", "5.3.2.2", "A master that joins elsewhere in the ring is added to the LMS", func(b *bench) {
		b.joined()
		for range 2 {
			b.give()
			b.isTokenTo(b.nextToken(), successor)
			b.send(token(successor, 9))
			b.send(token(9, previous))
		}
		b.holds("lms", int64(previous), int64(device), int64(successor), 9)
	}},
	{"idle/forgets-master", "5.3.2.2", "A master that leaves elsewhere in the ring is removed from the LMS", func(b *bench) {
		b.master()
		b.admit(previous, successor, 9)
		b.rotate(nil)
		b.rotate(nil)
		b.holds("lms", int64(previous), int64(device), int64(successor))
	}},
	{"idle/high-addresses", "5.3.2.2 6.3.1", "Masters whose addresses differ by 64 are added and removed apart", func(b *bench) {
		b.member(device, 126, previous, successor, 9, 64+previous, 64+successor)
		b.ring = []Address{previous, successor, 9, 64 + previous}
		b.rotate(nil)
		b.ring = append(b.ring, 64+9)
		b.rotate(nil)
		b.rotate(nil)
		b.holds("lms", int64(previous), int64(device), int64(successor), 9, 64+int64(previous), 64+9)
	}},
	{"idle/stray-tokens", "A.5 8.2.5", "Single tokens from its own address or from strangers, 256 tokens apart, leave a member and its LMS alone", func(b *bench) {
		b.joined()
		for _, p := range []pdu{token(9, 1), token(9, 9), token(0, 3)} {
			b.send(token(device, successor))
			b.rotate(nil)
			b.send(p)
			b.holds("lms", int64(previous), int64(device), int64(successor))
			for range 256 / 2 { // the device's own token is not counted
				b.rotate(nil)
			}
		}
	}},
	{"idle/stranger-passes-over", "A.5 8.2.5", "Two tokens from a stranger, of which the second passes a member over, leave that and its LMS alone", func(b *bench) {
		for _, stranger := range []Address{device - 1, 9} {
			for _, first := range []Address{stranger, successor} {
				b.joined()
				b.send(token(stranger, first))
				b.send(token(stranger, successor))
				b.holds("lms", int64(previous), int64(device), int64(successor))
				b.rotate(nil)
				b.reports(0, "out_of_ring")
			}
		}
	}},
	{"idle/foreign-ring", "8.2.5 A.5", "A member that hears nothing but tokens between strangers reports it, and listens again", func(b *bench) {
		b.joined()
		b.circulate(256, 1, 9)
		b.reported("out_of_ring")
		b.outOfRing()
	}},
}
