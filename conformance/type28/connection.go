package type28

import (
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// along returns the request for a numbered DLSDU on a channel.
func along(s frame.Service, ch frame.Channel, number int) Data {
	r := data(s, ch.To, number)
	r.Channel = ch.ID
	return r
}

// connected starts three nodes, with a channel between the terminal nodes.
func (b *bench) connected() (tx, rx *node, ch frame.Channel) {
	tx, rx = b.peers()
	return tx, rx, tx.establish(channel(tx.id, rx.id, 10))
}

// uplink starts two nodes, with a channel from the terminal node to the management node.
func (b *bench) uplink() (mn, tn *node, ch frame.Channel) {
	mn, tn = b.pair()
	return mn, tn, tn.establish(channel(tn.id, manager, 10))
}

// multipoint starts three nodes, with a channel from node 2 to the group of the others.
func (b *bench) multipoint() (mn, tx, rx *node, ch frame.Channel) {
	mn, tx, rx = b.trio()
	mn.groups(mn.id, rx.id)
	return mn, tx, rx, tx.establish(channel(tx.id, group, 10))
}

// channelled is the rule that a service's indication has the parameters of its request, and takes the channel's symbols.
func channelled(s frame.Service) func(*bench) {
	return func(b *bench) {
		tx, rx, ch := b.connected()
		tx.delivers(rx, along(s, ch, 1))
		tx.used(1, ch)
	}
}

// needsChannel is the rule that a service fails on a channel that has not been established.
func needsChannel(s frame.Service) func(*bench) {
	return func(b *bench) {
		tx, rx, ch := b.connected()
		ch.ID++
		tx.does(along(s, ch, 1), dtsErrConnect)
		rx.gets()
	}
}

// prioritisesOnChannel is the rule that priority orders the DLSDUs of a channel.
func prioritisesOnChannel(s frame.Service) func(*bench) {
	return func(b *bench) {
		tx, rx, ch := b.connected()
		ordersByPriority(tx, rx, along(s, ch, 0))
	}
}

// fill requests DLSDUs on a channel, each as long as most of a block, and has them all arrive.
func fill(tx, rx *node, ch frame.Channel, count int) {
	for _, n := range service.Series(count) {
		tx.ask(Data{Service: frame.CMDTNA, To: ch.To, Channel: ch.ID, Octets: service.Long(n, room(ch))})
	}
	rx.gets(service.Series(count)...)
}

// room returns a size of which a channel's first block holds one DLSDU with any likely headers, and not two.
func room(ch frame.Channel) int {
	profile, block := ofdm.DefaultProfile(), ch.Blocks[0]
	return profile.Capacity(ofdm.Place{Count: block.Count, Bands: block.Bands, Modes: block.Modes()}) * 2 / 3
}

func (b *bench) sendsSideBySide() {
	tx, rx := b.peers()
	wide, early := channel(tx.id, rx.id, 10), channel(tx.id, rx.id, 9)
	wide.Blocks = [2]frame.Block{{Bands: ofdm.Upper, Mode: 13, Start: 10, Count: 8}, {Bands: ofdm.Lower, Mode: 13, Start: 13, Count: 3}}
	early.Blocks[0].Bands, early.Blocks[0].Count = ofdm.Lower, 3
	wide, early = tx.establish(wide), tx.establish(early)
	for _, count := range []int{1, 2} {
		b.idleTo(8)
		calls := tx.asks(along(frame.CMDTNA, wide, 1), along(frame.CMDTNA, early, 3))
		if count > 1 {
			b.Net.Run(symbolPeriod * 5 / 2)
			calls = append(calls, tx.ask(along(frame.CMDTNA, wide, 2)))
		}
		b.succeeds(calls...)
		b.Net.Run(wait)
		// No order holds between channels.
		conformance.Equal(b.T, "the number of indications", len(rx.inbox), len(calls))
		rx.inbox = slices.DeleteFunc(rx.inbox, func(in Indication) bool { return in.Channel == early.ID })
		rx.holds(service.Series(count)...)
	}
}

var connectionRules = []rule{
	{"cmdta/parameters", "4.3.5.3 4.2.6", "CMDTA travels in its channel's symbols, and is indicated with the channel, source and data", channelled(frame.CMDTA)},
	{"cmdta/priority", "4.3.5.3", "Of CMDTA DLSDUs that wait for one channel, that with the smaller priority value goes first", prioritisesOnChannel(frame.CMDTA)},
	{"cmdta/needs-channel", "4.3.5.2 4.1", "CMDTA without an established channel gives DTS_ERR_CONNECT", needsChannel(frame.CMDTA)},
	{"cmdta/recovers", "4.3.5.1", "A lost CMDTA DLSDU is retransmitted before the next" + onOrder, func(b *bench) {
		tx, rx, ch := b.connected()
		rx.Lose(1, 2)
		tx.ask(along(frame.CMDTA, ch, 1))
		tx.does(along(frame.CMDTA, ch, 2), dtsSuccess)
		rx.gets(1, 2)
		rx.Lose(3, 1)
		b.succeeds(tx.asks(along(frame.CMDTA, ch, 3), along(frame.CMDTA, ch, 4), along(frame.CMDTNA, ch, 5))...)
		rx.gets(3, 4, 5)
	}},
	{"cmdta/retries", "4.3.5.1 5.2.4", "CMDTA fails after Max_Retry_Cnt retransmissions", func(b *bench) {
		tx, rx, ch := b.connected()
		givesUp(tx, rx, along(frame.CMDTA, ch, 1), retries, 2)
	}},
	{"cmdta/response-lost", "4.2.6 4.3.5.2", "CMDTA is repeated when its response is lost" + onOnce, func(b *bench) {
		tx, rx, ch := b.connected()
		survivesLostAnswer(tx, rx, along(frame.CMDTA, ch, 1))
	}},
	{"cmdta/error-response", "4.3.5.1", "CMDTA is repeated when its response has an error status", func(b *bench) {
		_, tx := b.pair()
		rx := b.join(Setup{Node: 3, MAC: macOf(3), NoUser: true})
		tx.write(retries, 2)
		tx.does(along(frame.CMDTA, tx.establish(channel(tx.id, rx.id, 10)), 1), dtsNoEntity)
		tx.Transmitted(1, 1+2)
	}},
	{"cmdta/errors-end", "4.3.5.1 5.2.4", "Error statuses use up the retries of CMDTA, also with a T1 of zero or an empty DLSDU", func(b *bench) {
		mn, tn := b.join(setupOf(manager)), b.join(Setup{Node: 2, MAC: macOf(2), NoUser: true})
		ch := mn.establish(channel(manager, tn.id, 10))
		mn.can(Write{retries, 2}, Write{t1, 0})
		mn.failsWithin(joining, along(frame.CMDTA, ch, 1))
		mn.Transmitted(1, 1+2)
		mn.write(t1, microseconds(wait))
		mn.decodes(tn)
		mn.mishears = allStatuses(frame.Code(dtsFailed))
		mn.failsWithin(joining, sized(frame.CMDTA, ch, 2, 0))
	}},
	{"cmdta/error-mended", "4.3.5.1", "A repeated CMDTA succeeds if the cause of its error status has gone", func(b *bench) {
		_, tx := b.pair()
		rx := b.join(Setup{Node: 3, MAC: macOf(3), NoUser: true})
		tx.write(retries, 5)
		ch := tx.establish(channel(tx.id, rx.id, 10))
		c := tx.ask(along(frame.CMDTA, ch, 1))
		b.Await(settling, "retransmission", func() bool { return len(tx.Sent(1)) > 1 })
		b.Net.Run(framePeriod)
		rx.prepares(nil)
		if !c.Wait().Status.good() && !tx.ask(along(frame.CMDTA, ch, 2)).Wait().Status.good() {
			b.Skipf("identifying data gives the node no user")
		}
		b.succeeds(c)
		rx.gets(1)
	}},
	{"cmdta/multipoint", "4.2.6", "CMDTA to several nodes is confirmed only when each has it", func(b *bench) {
		mn, tx, rx, ch := b.multipoint()
		rx.Lose(1, 2)
		tx.does(along(frame.CMDTA, ch, 1), dtsSuccess)
		rx.holds(1)
		mn.holds(1)
	}},
	{"cmdta/longest", "4.3.5.3", "A DLSDU of 65,535 octets crosses a channel in as many periods as it needs", func(b *bench) {
		tx, rx, ch := b.connected()
		tx.delivers(rx, Data{Service: frame.CMDTA, To: rx.id, Channel: ch.ID, Octets: service.Long(1, math.MaxUint16)})
	}},

	{"cmdtna/parameters", "4.3.6.3 4.3.6.1", "CMDTNA travels in its channel's symbols, and is indicated with the channel, source and data", channelled(frame.CMDTNA)},
	{"cmdtna/priority", "4.3.6.3", "Of CMDTNA DLSDUs that wait for one channel, that with the smaller priority value goes first", prioritisesOnChannel(frame.CMDTNA)},
	{"cmdtna/needs-channel", "4.3.6.3", "CMDTNA without an established channel gives DTS_ERR_CONNECT", needsChannel(frame.CMDTNA)},
	{"cmdtna/local-confirm", "4.2.7 4.3.6.1", "CMDTNA is sent once, and confirmed whether or not it arrives", func(b *bench) {
		tx, rx, ch := b.connected()
		confirmsLocally(tx, rx, along(frame.CMDTNA, ch, 1))
	}},
	{"cmdtna/multipoint", "4.2.7", "One CMDTNA reaches each of a channel's several recipients", func(b *bench) {
		mn, tx, rx, ch := b.multipoint()
		tx.does(along(frame.CMDTNA, ch, 1), dtsSuccess)
		rx.gets(1)
		mn.holds(1)
		tx.Transmitted(1, 1)
	}},
	{"cmdtna/direction", "5.3.5.3", "The receiving end of a channel cannot transmit on it", func(b *bench) {
		tx, rx, ch := b.connected()
		ch.To = tx.id
		rx.does(along(frame.CMDTNA, ch, 1), dtsErrConnect)
		tx.gets()
	}},
	{"cmdtna/fixed-bandwidth", "4.2.7", "A channel has its symbols in every period, while connectionless data fills the rest", func(b *bench) {
		const count = 10
		tx, rx, ch := b.connected()
		for range 4 {
			tx.ask(Data{Service: frame.CLMDTNA, To: manager, Octets: make([]byte, math.MaxUint16)})
		}
		blocks := tx.watch()
		fill(tx, rx, ch, count)
		own := slices.DeleteFunc(*blocks, func(at ofdm.Place) bool { return !lies(at, ch.Blocks[0], ch.Period) })
		b.Check(len(own) > count/2, "%d blocks lay in the channel's symbols", len(own))
		for i, at := range own {
			conformance.Equal(b.T, "the frame of a block of the channel", at.Frame, own[0].Frame+ofdm.FrameNumber(i))
		}
	}},
	{"cmdtna/response-waiting", "4.2.7", "A response that waits behind other data takes nothing of a channel's bandwidth", func(b *bench) {
		tx, rx := b.peers()
		ch := tx.establish(every(16, channel(tx.id, rx.id, 10)))
		b.idleTo(1)
		alone := tx.ask(sized(frame.CMDTNA, ch, 1, 30_000)).Took()
		rx.ask(data(frame.CLMDTRRNA, tx.id, 2).at(behind))
		in, flood := tx.next(), tx.flood(0, 60)
		tx.respond(common.Response{Ticket: in.Ticket, Data: parted(3, huge)})
		b.Net.Run(2 * wait)
		b.idleTo(1)
		c := tx.ask(sized(frame.CMDTNA, ch, 4, 30_000))
		b.succeeds(c)
		b.Between("the time that the DLSDU took", c.Took(), 0, alone+framePeriod/2)
		b.during(flood)
	}},
	{"cmdtna/order", "4.2.6 4.2.7", "Long and short DLSDUs of both services arrive in order, over resources of different lengths" + onOrder, func(b *bench) {
		tx, rx := b.peers()
		ch := channel(tx.id, rx.id, 40)
		ch.Blocks[1] = frame.Block{Bands: ofdm.Upper, Mode: 9, Start: 30, Count: 3}
		ch = tx.establish(ch)
		more := channel(tx.id, rx.id, 10)
		more.ID, more.Sequence, more.Blocks[0].Count = ch.ID, 2, 9
		tx.establish(more)
		var all batch
		for _, n := range service.Series(24) {
			all.add(tx, sized(dataServices[4+n/2%2], ch, n, []int{5000, short, 700}[n%3]))
		}
		all.completes(b)
		rx.gets(service.Series(24)...)
	}},
	{"cmdta/channels-apart", "4.3.5.3 4.2.7", "A channel that waits for a response holds up no other", func(b *bench) {
		tx, rx, ch := b.connected()
		other := tx.establish(channel(tx.id, rx.id, 20))
		tx.write(t1, math.MaxUint16)
		rx.Lose(1, 1)
		held := tx.ask(along(frame.CMDTA, ch, 1))
		tx.can(along(frame.CMDTA, other, 2), along(frame.CMDTNA, other, 3))
		b.succeeds(held)
		rx.holds(2, 3, 1)
	}},
	{"cmdta/begun-first", "4.3.5.3 4.3.6.3", "An urgent DLSDU passes those that wait for its channel, and spoils none that has begun", func(b *bench) {
		tx, rx, ch := b.connected()
		for i, s := range []frame.Service{frame.CMDTA, frame.CMDTNA} {
			long, waiting, urgent := sized(s, ch, 10*i+1, 6000), along(s, ch, 10*i+2), sized(s, ch, 10*i+3, 1200)
			long.Priority, waiting.Priority = 200, 200
			calls := tx.asks(long, waiting)
			tx.First(10*i + 1)
			b.succeeds(append(calls, tx.ask(urgent))...)
			rx.next()
			rx.next()
			rx.gets(10*i + 2)
		}
	}},
	{"cmdtna/overlapping-blocks", "4.3.6.1 5.3.5.3", "DLSDUs arrive in order if a block of their channel starts after another and ends before it" + onOrder, func(b *bench) {
		tx, rx := b.peers()
		ch := channel(tx.id, rx.id, 10)
		ch.Blocks = [2]frame.Block{{Bands: ofdm.Upper, Mode: 13, Start: 10, Count: 8}, {Bands: ofdm.Lower, Mode: 13, Start: 11, Count: 3}}
		ch = tx.establish(ch)
		for _, size := range []int{short, room(ch), 2 * room(ch)} {
			b.Net.Run(wait)
			b.runTo(framePeriod + 9*symbolPeriod + symbolPeriod/2)
			tx.ask(sized(frame.CMDTNA, ch, 1, size))
			b.Net.Run(symbolPeriod)
			tx.ask(along(frame.CMDTNA, ch, 2))
			rx.gets(1, 2)
		}
	}},
	{"cmdtna/side-by-side", "4.3.6.1 5.3.5.3", "DLSDUs that leave side by side, on two sidebands and two channels, are each confirmed, and keep their channel's order" + onOrder, (*bench).sendsSideBySide},
	{"cmdta/slow-channel", "4.3.5.1 4.3.6.1", "A DLSDU of either service may take hundreds of frames", func(b *bench) {
		const periods = 75
		mn, tn := b.pair()
		ch := tn.establish(every(512, channel(tn.id, manager, 10)))
		for i, s := range []frame.Service{frame.CMDTA, frame.CMDTNA} {
			r := sized(s, ch, 1+i, periods*room(ch))
			c := tn.ask(r)
			b.Between("the time to the confirm", c.Took(), 0, periods*time.Duration(ch.Period)*symbolPeriod)
			b.succeeds(c)
			mn.indicates(tn, r)
			mn.gets()
		}
	}},
}
