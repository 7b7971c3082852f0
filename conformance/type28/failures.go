package type28

import (
	"math"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// despite is the rule of a status for a request to terminal node 2, which is in trouble.
func despite(befall trouble, r Request, want Status) func(*bench) {
	return func(b *bench) {
		mn, tn := b.pair()
		befall(tn)
		mn.does(r, want)
	}
}

// asked is the rule of a status for a request of the management node, on a sound bus.
func asked(r Request, want Status) func(*bench) {
	return func(b *bench) {
		mn, _ := b.pair()
		mn.does(r, want)
	}
}

// defective starts the management node, and terminal node 2 with a defect.
func (b *bench) defective(d Defect) (mn, tn *node) {
	return b.join(setupOf(manager)), b.join(Setup{Node: 2, MAC: macOf(2), Defect: d})
}

// alien is the rule of a status for a request that node 2 answers with a status of no table.
func alien(r Request, want Status) func(*bench) {
	return func(b *bench) {
		mn, _ := b.defective(AlienStatus)
		mn.does(r, want)
	}
}

var (
	acknowledged = data(frame.CLMDTA, 2, 1)
	enquiry      = Maintain{To: 2, Command: queryStatus}
)

// allStatuses is the edit that gives every answer one status.
func allStatuses(code frame.Code) func(*frame.Traffic) {
	return func(t *frame.Traffic) {
		for i := range t.Acks {
			t.Acks[i].Status = code
		}
		for i, s := range t.Segments {
			if s.Service == frame.Reply {
				t.Segments[i].Status = code
			}
		}
	}
}

// statusRules provoke the failures of Tables 1, 2 and 24 that no service's own rules do.
var statusRules = []rule{
	{"status/dts-failed", "4.1", "Data that is never answered gives DTS_FAILED", despite(muteness, acknowledged, dtsFailed)},
	{"status/dts-connect", "4.1", "Data from a node without a network gives DTS_ERR_CONNECT, and a later request fails in its turn" + onCause, func(b *bench) {
		tn := b.power(setupOf(3))
		first := tn.ask(acknowledged)
		b.Net.Run(wait)
		b.fails(tn.ask(Synchronize{manager}))
		b.ends(first, dtsErrConnect)
	}},
	{"status/dts-parameter", "4.1 4.3.1.3", "A length above 65,535, or CLMDTA to all, gives DTS_ERR_PARA", func(b *bench) {
		mn, tn := b.pair()
		mn.does(Data{Service: frame.CLMDTA, To: tn.id, Octets: make([]byte, math.MaxUint16+1)}, dtsErrPara)
		mn.does(data(frame.CLMDTA, frame.Broadcast, 1), dtsErrPara)
		tn.gets()
	}},
	{"status/dts-data", "4.1 4.3.3.3", "A request that the remote user refuses gives DTS_ERR_DATA" + onCause, func(b *bench) {
		tx, rx := b.peers()
		c := tx.ask(data(frame.CLMDTRA, rx.id, 1))
		rx.respond(common.Response{Ticket: rx.next().Ticket, Refuse: true})
		b.ends(c, dtsErrData)
	}},
	{"status/dts-crc", "4.1 4.3.1.1", "Data whose answers are all damaged gives DTS_ERR_CRC" + onCause, despite(garbling, acknowledged, dtsErrCRC)},
	{"status/dts-no-entity", "4.1", "Data for a node that is not there gives DTS_DLDE_NO_EXIST", asked(data(frame.CLMDTA, absent, 1), dtsNoEntity)},
	{"status/dts-unknown", "4.1", "A response with an unknown status gives DTS_ERR_UNKNOW" + onCause, func(b *bench) {
		mn, tn := b.defective(AlienStatus)
		b.ends(exchange(frame.CLMDTRA, mn, tn), dtsErrUnknown)
	}},

	{"status/dlcss-failed", "4.1", "A measurement that is never answered gives DLCSS_FAILED", despite(muteness, Measure{To: 2}, clockFailed)},
	{"status/dlcss-time", "4.1", "A time out of range gives DLCSS_ERR_TIME" + onCause, asked(SetTime{-1}, clockErrTime)},
	{"status/dlcss-crc", "4.1", "A measurement whose answers are all damaged gives DLCSS_ERR_CRC" + onCause, despite(garbling, Measure{To: 2}, clockErrCRC)},
	{"status/dlcss-no-clock", "4.1", "Without a management node, synchronisation gives DLCSS_NO_CLOCK, and no interrupt is refused for its parameters", func(b *bench) {
		tn := b.power(setupOf(2))
		tn.does(Synchronize{manager}, clockNoClock)
		for _, r := range []Interrupt{{singleTime, eachSecond, 1}, {singleSymbol, eachFrame, 1}} {
			tn.gives(r, clockSuccess, clockNoClock, clockFailed)
		}
	}},
	{"status/dlcss-no-resource", "4.1", "More measurements than a node can hold give DLCSS_NO_RESOURCE" + onCause, func(b *bench) {
		const tries = 5000
		mn, tn := b.pair()
		for sequence := range uint16(tries) {
			if c := mn.ask(Measure{tn.id, sequence}); c.Done {
				b.ends(c, clockNoResource)
				return
			}
		}
		b.Skipf("%d requests reached no limit", tries)
	}},
	{"status/dlcss-clash", "4.1 4.4.3.1", "A terminal node that would write the time gets DLCS_CLASH_SYNC" + onCause, func(b *bench) {
		mn, tn := b.pair()
		tn.does(SetTime{epoch}, clockClash)
		tn.agrees(mn)
	}},
	{"status/dlcss-not-supported", "4.1 4.4.2.1", "A measurement between terminal nodes gives DLCSS_NOT_SUPPORT" + onCause, func(b *bench) {
		tx, rx := b.peers()
		tx.does(Measure{To: rx.id}, clockNotSupport)
	}},
	{"status/dlcss-unknown", "4.1", "An answer with an unknown status gives DLCSS_ERR_UNKNOWN" + onCause, alien(Synchronize{2}, clockErrUnknown)},

	{"status/dlms-failed", "5.3.1", "A management request that is never answered gives DLMS_FAILED", despite(muteness, enquiry, dlmsFailed)},
	{"status/dlms-data", "5.3.1", "A malformed configuration changes nothing, and gives DLMS_ERR_DATA or another refusal" + onCause, func(b *bench) {
		mn, tn := b.defective(MalformedConfig)
		tn.gives(mn.config(basisConfig, mark), dlmsErrData, dlmsErrPara, dlmsNotSupport, dlmsFailed)
		mn.isMarked(false)
	}},
	{"status/dlms-crc", "5.3.1", "A management request whose answers are all damaged gives DLMS_ERR_CRC" + onCause, despite(garbling, enquiry, dlmsErrCRC)},
	{"status/dlms-no-entity", "5.3.1", "A request to a node that is not there gives DLMS_DLME_NO_EXIST", asked(Maintain{To: absent}, dlmsNoEntity)},
	{"status/dlms-no-resource", "5.3.1 5.3.5.3", "A channel that would leave no symbols for other traffic gives DLMS_NO_RESOURCE" + onCause, func(b *bench) {
		mn, tn := b.pair()
		access := mn.view().Parameters.Layout.Access
		ch := channel(tn.id, manager, access.Start+access.Count)
		ch.Blocks[0].Count = ch.Period - ch.Blocks[0].Start
		tn.does(Establish{ch}, dlmsNoResource)
		mn.has()
	}},
	{"status/dlms-unknown", "5.3.1", "An answer with an unknown status gives DLMS_ERR_UNKNOWN" + onCause, alien(enquiry, dlmsErrUnknown)},

	{"status/paused", "4.1 5.2.3", "CMDTA to a paused node fails for want of a receiver, and not for its parameters or data" + onPause, func(b *bench) {
		tx, rx, ch := b.connected()
		rx.write(accStatus, paused)
		tx.gives(along(frame.CMDTA, ch, 1), dtsErrConnect, dtsFailed, dtsNoEntity)
	}},
	{"status/own-clock", "4.1 4.4.2.1 4.4.3.1", "A node that measures or synchronises itself succeeds, or is told that this is invalid or not supported" + onCause, func(b *bench) {
		b.trio()
		for _, n := range b.nodes {
			n.gives(Measure{To: n.id}, clockSuccess, clockErrPara, clockNotSupport)
			n.gives(Synchronize{n.id}, clockSuccess, clockErrPara, clockNotSupport)
		}
	}},
	{"status/whole-period", "5.3.1 5.3.5.3", "A block as long as its period is within Table 41, and is refused only for the symbols that it takes" + onCause, func(b *bench) {
		mn, tn := b.pair()
		for _, period := range []ofdm.Symbols{1, 16} {
			ch := channel(tn.id, manager, 0)
			ch.Period, ch.Blocks[0].Count, ch.Blocks[0].Mode = period, period, 21
			tn.gives(Establish{ch}, dlmsClash, dlmsNoResource)
			mn.gives(Establish{ch}, dlmsClash, dlmsNoResource)
		}
	}},
	{"status/role", "5.3.1 5.3.2.3", "A NodeRole that a node cannot take is refused with a status that names the cause" + onCause, func(b *bench) {
		b.rivals = true
		unnamed := b.power(Setup{MAC: macOf(9)})
		unnamed.gives(unnamed.config(basisConfig, withRole(eitherRole)), dlmsSuccess, dlmsErrPara, dlmsClash, dlmsNotSupport)
		unnamed.Node.Stop()
		_, tn := b.pair()
		tn.gives(tn.config(basisConfig, withRole(managing)), dlmsSuccess, dlmsClash)
	}},
	{"status/end-refuses", "5.3.7.1 5.3.1", "An update fails if one end answers with an error, although the other's success comes later" + onAll + onUndo, func(b *bench) {
		mn, tx, rx := b.trio()
		ch := tx.establish(channel(tx.id, rx.id, 10))
		mn.write(updateRequests, 1)
		mn.decodes(tx)
		b.Net.Run(wait)
		mn.mishears = func(t *frame.Traffic) {
			if len(t.Acks) > 0 {
				t.Acks[0].Status, mn.mishears = frame.Code(dlmsErrPara), nil
			}
		}
		mn.cannot(Update{moved(ch), coverLocked})
		b.allHave(ch)
	}},
	{"status/below-tables", "4.1 5.3.1", "A status below all tables is unknown too, in an acknowledgement as in a response" + onCause, func(b *bench) {
		mn, tn := b.pair()
		mn.decodes(tn)
		for _, code := range []frame.Code{0x77, 0xFF} {
			mn.mishears = allStatuses(code)
			mn.does(acknowledged, dtsErrUnknown)
			mn.does(enquiry, dlmsErrUnknown)
			mn.does(Measure{To: tn.id}, clockErrUnknown)
		}
	}},
}
