package type4

// at returns the route to a node of this link.
func (b *bench) at(node Address, more ...Address) Route {
	if b.medium == ipNetwork {
		return Route{b.setup.Nets[0].ID, node}.and(more...)
	}
	return Route{node}.and(more...)
}

// between returns a DLPDU with the usual content.
func (b *bench) between(destination, source Route) pdu {
	p := routed(Unit{Destination: destination, Source: source, Control: *b.usual.Control, Data: b.usual.Data})
	if b.medium == ipNetwork {
		p.format = complexRoute
	}
	return p
}

// requestTo returns a request in the format that is meant for the device's class.
func (b *bench) requestTo(node, from Address) pdu {
	if !b.setup.Normal {
		return b.between(b.at(node), b.at(from))
	}
	return b.between(b.at(node, *b.usual.Selector), b.at(from, tag))
}

// request returns the usual request to the device.
func (b *bench) request() pdu { return b.requestTo(b.setup.Address, b.tester) }

// requestAs is request with another source: a node on a line, and a tag on IP,
// where the tester has only one address.
func (b *bench) requestAs(node, otherTag Address) pdu {
	if b.medium == serialLine {
		return b.requestTo(b.setup.Address, node)
	}
	p := b.request()
	p.Source = b.at(b.tester, otherTag)
	return p
}

// probe returns a request whose answer cannot be taken for the usual one's.
func (b *bench) probe() pdu { return b.requestAs(b.rival, tag+1) }

// notice returns an Unconfirmed DLPDU to the device alone.
func (b *bench) notice() pdu {
	return b.between(b.at(b.setup.Address, *b.usual.Selector), b.at(b.tester, *b.usual.Selector, noConfirm))
}

func (p pdu) with(data ...byte) pdu {
	p.Data = data
	return p
}
