package type4

// This file has the rules that are checked in every case of a simulation.

// audit checks who a frame says has sent it (4.2.3.1), and when it began.
func (b *bench) audit(f heard) {
	sender := f.Source
	if f.format == immediate {
		sender = f.Destination
	}
	if own := b.at(b.setup.Address); !sender.startsWith(own) {
		b.Failf("the device, which is %v, sent %v", own, f.pdu)
	}
	switch {
	case b.medium == ipNetwork:
	case f.at < b.spoke:
		b.Failf("the device began %v before its last frame had ended", f.pdu)
	case b.setup.FullDuplex:
	case !b.setup.Normal && f.format != immediate:
		b.Failf("the device, which is of simple class, sent %v", f.pdu)
	case !f.timely(b.sim.stretched):
		b.Failf("the device began %v after %d idle bit periods, when no such frame may begin", f.pdu, f.idle)
	}
}

// timely reports whether a frame began as an answer, as a retry or in a turn may (4.1.2.7, 4.1.2.8, 4.1.3.1.2).
func (f heard) timely(stretched bool) bool {
	inTurn := earliest <= f.idle%step && f.idle%step <= latest
	switch f.format {
	case immediate:
		return (replyDelay <= f.idle || stretched && f.idle > 0) && f.idle < retryDelay
	case lone:
		return f.idle >= syncIdle && inTurn
	}
	return f.idle >= retryDelay && (f.idle < firstStep || inTurn)
}

// auditIndication checks the form of an error indication (4.4.4.3).
func (b *bench) auditIndication(in Indication) {
	if in.Failed && (in.Confirm || in.Info != 0 || len(in.Data) > 0) {
		b.Errorf("an error indication has Confirm, or a Data-field-format other than 0")
	}
}
