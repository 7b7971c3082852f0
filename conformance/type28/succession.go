package type28

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// successionRules are about a node that takes the place of another, or its own, several times over.
var successionRules = []rule{
	{"restart/request-waiting", "5.3.3.1 4.3.1.1", "A request that has not begun does not reach a node that takes over its NodeID, whether or not the sender hears of that" + onDevice, func(b *bench) {
		_, tx, rx := b.trio()
		b.slowly()
		for round := range 3 {
			flood, c := tx.flood(0, 8), tx.ask(data(frame.CLMDTA, rx.id, 1+round).at(behind))
			rx.can(Discover{manager, requestLeave})
			tx.knows(1, 2)
			tx.Deaf = round > 0
			rx = rx.restart(Setup{Node: rx.id, MAC: macOf(absent + frame.NodeID(round))})
			rx.joins()
			b.Net.Run(2 * framePeriod)
			tx.Deaf = false
			b.during(flood)
			concludes(c, flood)
			rx.gets()
		}
	}},
	{"restart/manager-clocks", "5.3.3.1 4.3.1.1", "Data passes under each new management node, whether its clock is earlier than the last one's or months later" + onReturn, func(b *bench) {
		const wrap = framePeriod << 32 // where a frame number of 32 bits ends
		second, third := b.power(setupOf(2)), b.power(setupOf(3))
		for _, clock := range []time.Duration{time.Hour, 0, 60 * 24 * time.Hour, wrap - 2*settling} {
			b.ahead = clock - b.Elapsed().Truncate(framePeriod)
			mn := b.power(setupOf(manager))
			mn.knows(1, 2, 3)
			b.Net.Run(settling / 2)
			second.converses(third, 10)
			third.converses(mn, 20)
			mn.Node.Stop()
			b.Net.Run(wait)
		}
	}},
	{"restart/first-data", "4.3.1.1 5.3.3.1", "A node's first data after each of eight restarts is not taken for a repetition" + onReturn, func(b *bench) {
		mn, tn := b.pair()
		for _, n := range service.Series(1 + 8) {
			tn.delivers(mn, data(frame.CLMDTA, manager, n))
			tn = tn.restart(setupOf(tn.id))
			tn.joins()
			b.Net.Run(wait)
		}
	}},
}
