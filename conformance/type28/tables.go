package type28

import (
	"math"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// takes checks that a parameter takes some values and is read so, and that it refuses others and stays as it was.
func (n *node) takes(i Index, allowed []uint32, refused ...uint32) {
	for _, value := range allowed {
		n.write(i, value)
		conformance.Equal(n.b.T, "the value", n.read(i), value)
	}
	before := n.read(i)
	for _, value := range refused {
		n.does(Write{i, value}, dlmsErrPara)
		conformance.Equal(n.b.T, "the value after a refusal", n.read(i), before)
	}
}

// spans is the rule that parameters run from zero to a greatest value.
func spans(most uint32, indexes ...Index) func(*bench) {
	return func(b *bench) {
		n := b.power(setupOf(2))
		for _, i := range indexes {
			n.takes(i, []uint32{0, most}, most+1)
		}
	}
}

var tableRules = []rule{
	{"table/version", "5.2.2", "ps_version is the same in all nodes, and cannot be written", func(b *bench) {
		mn, tn := b.pair()
		version := mn.read(psVersion)
		conformance.Equal(b.T, "the terminal node's protocol version", uint8(tn.read(psVersion)), uint8(version))
		tn.does(Write{psVersion, version + 1}, dlmsNotSupport)
		conformance.Equal(b.T, "the version after a refusal", tn.read(psVersion), version)
	}},
	{"table/role", "5.2.3", "node_role has bit 0 for the management node and bit 1 for a terminal node, and no other", func(b *bench) {
		mn, tn := b.pair()
		conformance.Equal(b.T, "the management node's role", mn.read(nodeRole), 0b01)
		conformance.Equal(b.T, "the terminal node's role", tn.read(nodeRole), 0b10)
		tn.takes(nodeRole, []uint32{0b11}, 0b110)
	}},
	{"table/access-status", "5.2.3", "acc_status is initialization until the node has access, then running, and has no value above 3", func(b *bench) {
		tn := b.power(setupOf(2))
		b.Net.Run(settling)
		conformance.Equal(b.T, "acc_status without a network", tn.read(accStatus), 0)
		b.join(setupOf(manager))
		tn.joins()
		conformance.Equal(b.T, "acc_status", tn.read(accStatus), running)
		tn.takes(accStatus, []uint32{paused, running}, offline+1)
	}},
	{"table/pause", "5.2.3", "A paused node sends no data until it runs again" + onPause, func(b *bench) {
		mn, tn := b.pair()
		tn.write(accStatus, paused)
		tn.does(data(frame.CLMDTNA, manager, 1), dtsErrConnect)
		tn.write(accStatus, running)
		tn.does(data(frame.CLMDTNA, manager, 2), dtsSuccess)
		mn.gets(2)
	}},
	{"table/addresses", "5.2.3", "start_nodeID and uc_num are 0 to 255", spans(math.MaxUint8, startNodeID, ucNum)},
	{"table/groups", "5.2.3", "mc_num is 0 to 16", spans(16, mcNum)},
	{"table/t1", "5.2.4", "T1 has 16 bits", spans(math.MaxUint16, t1)},
	{"table/cycles", "5.2.4", "T2 and T3 are zero or whole frames, within 16 bits", func(b *bench) {
		n, whole := b.power(setupOf(2)), microseconds(framePeriod)
		for _, i := range []Index{t2, t3} {
			n.takes(i, []uint32{0, 32 * whole}, whole+1, 33*whole)
		}
	}},
	{"table/discovery-timeout", "5.2.4", "Max_Discovery_Timeout has 32 bits", func(b *bench) {
		b.power(setupOf(2)).takes(discoveryTimeout, []uint32{0, math.MaxUint32})
	}},
	{"table/counts", "5.2.4", "The seven counts are 0 to 255", spans(math.MaxUint8,
		heartbeatTimeout, requestRetries, responseRetries, retries, accessRequests, establishRequests, updateRequests)},
	{"table/reserved", "5.2.3 5.2.4 5.3.1", "An index that the protocol reserves gives DLMS_NOT_SUPPORT, and one outside the tables that or DLMS_ERR_PARA" + onCause, func(b *bench) {
		n := b.power(setupOf(2))
		for _, i := range []Index{mcNum + 1, 0x107F, updateRequests + 1, 0x18FF} {
			n.does(Read{i}, dlmsNotSupport)
			n.does(Write{i, 0}, dlmsNotSupport)
		}
		for _, i := range []Index{0, 0x0FFF, 0x2000, 0xFFFF} {
			n.gives(Read{i}, dlmsErrPara, dlmsNotSupport)
			n.gives(Write{i, 0}, dlmsErrPara, dlmsNotSupport)
		}
	}},
	{"table/pause-traffic", "5.2.3", "A paused node indicates no data and sends none, whether it fails requests or keeps them, and answers a query" + onPause, func(b *bench) {
		mn, tx, rx, out, back, _ := b.meshed()
		tx.serves, rx.serves = echo, echo
		calls := rx.burdens(back)
		rx.write(accStatus, paused)
		calls = append(calls, tx.burdens(out)...)
		tx.can(data(frame.CLMDTNA, rx.id, 7), along(frame.CMDTNA, out, 8))
		mn.can(Discover{rx.id, queryStatus})
		b.Net.Run(2 * settling)
		rx.gets()
		tx.holds()
		for _, c := range calls {
			b.Check(!c.Done || !c.Wait().Status.good(), "%s succeeded during the pause", c.What)
		}
		rx.write(accStatus, running)
		concludes(calls...)
		b.Net.Run(settling)
		tx.inbox, rx.inbox = nil, nil
		tx.delivers(rx, along(frame.CMDTA, out, 9))
		rx.delivers(tx, along(frame.CMDTA, back, 10))
	}},
	{"table/pause-management", "5.2.3 5.3.3.1 5.3.4.1", "A paused node makes and answers management requests, at any time in a frame" + onPause, func(b *bench) {
		mn, tn := b.pair()
		tn.write(accStatus, paused)
		for _, symbol := range []ofdm.Symbols{0, 20, 40, 63} {
			b.idleTo(symbol)
			tn.can(Maintain{To: manager})
			b.idleTo(symbol)
			mn.can(Discover{tn.id, queryStatus})
		}
	}},
	{"table/pause-early", "5.2.3", "A node that is paused before it has access is paused when it has gained it" + onState, func(b *bench) {
		tn := b.power(setupOf(2))
		tn.can(Write{accStatus, paused}, Write{retries, marked})
		b.power(setupOf(manager))
		tn.joins()
		conformance.Equal(b.T, "acc_status", tn.read(accStatus), paused)
	}},
	{"table/greatest-retries", "5.2.4 4.3.1.1 4.3.3.1 4.3.5.1", "A count of 255 gives 255 retries, of data, requests and responses", func(b *bench) {
		mn, tn := b.pair()
		ch := mn.establish(channel(manager, tn.id, 10))
		mn.write(heartbeatTimeout, 0)
		for _, n := range b.nodes {
			n.write(t1, microseconds(2*framePeriod))
			n.retry(math.MaxUint8)
		}
		for i, s := range []frame.Service{frame.CLMDTA, frame.CLMDTRA, frame.CMDTA} {
			tn.Lose(1+i, service.Always)
			mn.cannot(sized(s, ch, 1+i, short))
			mn.Transmitted(1+i, 1+math.MaxUint8)
		}
		c := tn.ask(data(frame.CLMDTRA, manager, 4))
		mn.answer(mn.next(), 5)
		tn.Mute = true
		b.brings(c, 5)
		b.Net.Run(joining)
		mn.Transmitted(5, 1+math.MaxUint8)
	}},
	{"table/greatest-requests", "5.2.4 5.3.5.1 5.3.7.1", "Establish and Update end, and not early, with limits of 1 and of 255 requests" + onCount, func(b *bench) {
		const long = 3 * framePeriod
		mn, tn, ch := b.uplink()
		mn.write(heartbeatTimeout, 0)
		tn.write(t1, microseconds(long))
		tn.Mute = true
		for _, count := range []uint32{1, math.MaxUint8} {
			tn.can(Write{establishRequests, count}, Write{updateRequests, count})
			for _, c := range tn.asks(Establish{channel(tn.id, manager, 20)}, Update{moved(ch), coverLocked}) {
				b.ends(c, dlmsFailed)
				b.Between("the time to the failure", c.Took(), time.Duration(count)*long, time.Duration(count)*(long+4*framePeriod))
			}
		}
	}},
}
