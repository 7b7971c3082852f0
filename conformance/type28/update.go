package type28

import (
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// moved returns a channel with other symbols and another Service_Type.
func moved(ch frame.Channel) frame.Channel {
	ch.Blocks[0].Start += 20
	ch.ServiceType += 0x21
	return ch
}

// updates is the rule of what a mode changes.
func updates(mode frame.UpdateMode, covers bool) func(*bench) {
	return func(b *bench) {
		tx, rx, ch := b.connected()
		want := moved(ch)
		tx.does(Update{want, mode}, dlmsSuccess)
		if !covers {
			want.Blocks = ch.Blocks
		}
		rx.has(want)
		rx.reports(Event{Kind: Updated, Value: int64(ch.ID)})
		tx.does(along(frame.CMDTA, ch, 1), dtsSuccess)
		tx.used(1, want)
	}
}

// updateMidway updates a channel while a long DLSDU is under way on it, and another waits.
func (b *bench) updateMidway(mode frame.UpdateMode) (tx, rx *node, long Data) {
	tx, rx, ch := b.connected()
	long = Data{Service: frame.CMDTNA, To: rx.id, Channel: ch.ID, Octets: service.Long(1, 12_000)}
	tx.ask(long)
	last := tx.ask(along(frame.CMDTNA, ch, 2))
	tx.First(1)
	tx.does(Update{moved(ch), mode}, dlmsSuccess)
	if len(rx.inbox) > 0 {
		b.Inconclusivef("the DLSDU had arrived before the update")
	}
	b.ends(last, dtsSuccess)
	return tx, rx, long
}

var updateRules = []rule{
	{"update/cover-locked", "5.3.7.3 5.3.7.1", "Mode 0 replaces the whole resource" + onModes, updates(coverLocked, true)},
	{"update/cover-unlocked", "5.3.7.3", "Mode 1 replaces the whole resource" + onModes, updates(coverUnlocked, true)},
	{"update/parameters-locked", "5.3.7.3", "Mode 2 changes the parameters and keeps the symbols" + onModes, updates(parametersLocked, false)},
	{"update/parameters-unlocked", "5.3.7.3", "Mode 3 changes the parameters and keeps the symbols" + onModes, updates(parametersUnlocked, false)},
	{"update/lock-protects", "5.3.7.1", "Under lock protection, data that is under way or waiting is neither lost nor damaged", func(b *bench) {
		tx, rx, long := b.updateMidway(coverLocked)
		rx.indicates(tx, long)
		rx.gets(2)
	}},
	{"update/no-lock", "5.3.7.1 5.3.7.3", "Without the lock, a DLSDU under way arrives whole or not at all", func(b *bench) {
		tx, rx, long := b.updateMidway(coverUnlocked)
		b.Net.Run(settling)
		if len(rx.inbox) > 1 {
			rx.indicates(tx, long)
		}
		rx.holds(2)
	}},
	{"update/by-manager", "5.3.7.3 5.3.7.1", "The management node's update reaches both ends, and frees the former symbols", func(b *bench) {
		mn, tx, rx := b.trio()
		ch := moved(tx.establish(channel(tx.id, rx.id, 10)))
		mn.does(Update{ch, coverLocked}, dlmsSuccess)
		tx.has(ch)
		rx.has(ch)
		rx.establish(channel(rx.id, tx.id, 10))
	}},
	{"update/clash", "5.3.7.3 5.3.1", "An update onto another channel's symbols is refused, and changes nothing", func(b *bench) {
		tx, rx, ch := b.connected()
		other := rx.establish(channel(rx.id, tx.id, moved(ch).Blocks[0].Start))
		tx.does(Update{moved(ch), coverLocked}, dlmsClash)
		tx.has(ch, other)
	}},
	{"update/invalid", "5.3.7.3", "A reserved mode, or a channel that does not exist, gives DLMS_ERR_PARA", func(b *bench) {
		tx, rx, ch := b.connected()
		other := moved(ch)
		tx.does(Update{other, parametersUnlocked + 1}, dlmsErrPara)
		other.ID++
		tx.does(Update{other, coverLocked}, dlmsErrPara)
		rx.has(ch)
	}},
	{"update/requests", "5.3.7.1 5.2.4", "Update fails after Max_Update_Req_Retry_Cnt requests" + onCount, func(b *bench) {
		tx, _, ch := b.connected()
		tx.outlasts(updateRequests, Update{moved(ch), coverLocked})
	}},
	{"update/unlimited", "5.2.4 5.3.7.1", "A Max_Update_Req_Retry_Cnt of zero sets no limit", func(b *bench) {
		tx, _, ch := b.connected()
		tx.persists(updateRequests, Update{moved(ch), coverLocked})
	}},
	{"update/end-silent", "5.3.7.1", "The management node's update fails if a terminal node does not respond", func(b *bench) {
		mn, tn := b.pair()
		ch := tn.establish(channel(tn.id, manager, 10))
		mn.write(updateRequests, 2)
		tn.Mute = true
		mn.does(Update{moved(ch), coverLocked}, dlmsFailed)
	}},
	{"update/unresponsive", "5.3.7.1", "Set to be unresponsive, an update is complete whatever its result", func(b *bench) {
		b.join(setupOf(manager))
		tn := b.join(Setup{Node: 2, MAC: macOf(2), Unresponsive: true})
		ch := tn.establish(channel(tn.id, manager, 10))
		tn.Mute = true
		tn.does(Update{moved(ch), coverLocked}, dlmsSuccess)
	}},
}
