package gateway

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway/internal/spool"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	defaultSpoolSize = 256 << 20
	minSpoolSize     = 64 << 10
	// diskPause is the time between attempts to use a disk that has failed.
	diskPause = 100 * time.Millisecond
)

// openSpool opens the spool, if there is to be one, and takes over its queues.
func (g *Gateway) openSpool() (err error) {
	if g.config.Spool == "" {
		for _, r := range g.routes {
			if r.Kind == Forward {
				g.log.Info("queues are in memory: if a gateway was killed, what they held is lost; set spool to keep them")
				break
			}
		}
		return nil
	}
	if g.spool, err = spool.Open(g.config.Spool); err != nil {
		return fmt.Errorf("spool: %w", err)
	}
	if g.spool.Interrupted {
		g.log.Warn("the last gateway was killed or lost power: messages that it had acknowledged and not yet spooled are lost", "spool", g.config.Spool)
	}
	if err := g.provideDisks(g.routes, g.config.SpoolSize); err != nil {
		return errors.Join(err, g.spool.Close())
	}
	used := map[*spool.Queue]bool{}
	for _, q := range g.allQueues() {
		used[q.disk] = true
	}
	for _, disk := range g.spool.Queues() {
		if state := disk.State(); !used[disk] && (disk.Len() > 0 || len(state.Damaged) > 0) {
			route, target, _ := strings.Cut(state.Name, "\x00")
			q := g.queueFor(queueKey{Forward, route, cmp.Or(target, state.Dir)})
			g.restore(q, disk)
			g.log.Warn("the spool has messages for a target that no route has; they are kept", "route", route, "target", target, "directory", state.Dir)
		}
	}
	return nil
}

// provideDisks gives the spool's queues to those lanes that need one.
func (g *Gateway) provideDisks(routes []*route, size int64) error {
	for _, r := range routes {
		for _, l := range r.lanes {
			if g.spool == nil || r.Kind != Forward || l.keepsLatest() {
				continue
			}
			disk, err := g.spool.Queue(l.queue.key.route + "\x00" + l.queue.key.target)
			if err != nil {
				return fmt.Errorf("spool: %w", err)
			}
			if disk.SetLimit(cmp.Or(size, defaultSpoolSize)); l.queue.disk == nil {
				g.restore(l.queue, disk)
			}
		}
	}
	return nil
}

// restore enters what a disk holds in a queue's account.
func (g *Gateway) restore(q *queue, disk *spool.Queue) {
	n, state := disk.Len(), disk.State()
	q.mu.Lock()
	q.disk, q.tally.restored = disk, n
	q.tally.Received += n
	q.tally.Queued += n
	q.mu.Unlock()
	log := g.log.With("route", q.key.route, "target", q.key.target)
	if n > 0 || state.GivenUp > 0 {
		log.Info("restored from the spool", "messages", n, "given_up_earlier", state.GivenUp)
	}
	for _, path := range state.Damaged {
		log.Error("a file of the spool is damaged; it is kept, and what is sound in it is used", "file", path)
	}
}

// write adds an item to the disk. A disk that fails is like a queue that is full.
func (q *queue) write(ctx context.Context, it *item) Cause {
	q.record = appendItem(q.record[:0], it)
	for {
		err := q.disk.Append(q.record)
		if err == nil {
			return ""
		}
		if q.lane.dueInLog(QueueFull) {
			q.lane.log.Error("the spool cannot be written", "error", err)
		}
		if q.policy != PushBack {
			return QueueFull
		} else if ctx.Err() != nil {
			return Shutdown
		}
		pause, cancel := context.WithTimeout(ctx, diskPause)
		q.block(pause.Done(), nil)
		cancel()
	}
}

var errDamaged = errors.New("a part of the spool is damaged or missing")

// read takes the oldest sound item from the disk, and accounts for any before it.
func (q *queue) read(into *item) bool {
	for q.disk.Len() > 0 {
		e, err := q.disk.Read()
		if err != nil {
			time.AfterFunc(diskPause, func() {
				q.mu.Lock()
				defer q.mu.Unlock()
				q.serve()
			})
			return false
		}
		sound := parseItem(e.Payload, into)
		if !sound && e.Payload != nil {
			q.disk.Settle(1)
			e.Lost++
		}
		if t := &q.tally; e.Lost > 0 {
			t.Queued -= e.Lost
			t.Failed[Damaged] += e.Lost
			t.loss, t.lossAt = outcome{cause: Damaged, err: errDamaged}, phl.Now()
			q.lane.log.Error("messages failed", "cause", Damaged, "messages", e.Lost, "files", q.disk.State().Damaged)
		}
		if into.doubted = e.Doubted; sound {
			return true
		}
	}
	return false
}

// setSending tells the disk whether the item that was taken may have reached the target.
func (q *queue) setSending(sending bool) {
	if q.disk != nil {
		q.disk.SetSending(sending)
	}
}

// A message in the spool, with times in nanoseconds, the first since 1970:
//
//	| arrival (8) | lifetime (8), or 0 | service | priority | from | to | data |
//
// An address is:
//
//	| node (4) | SAP (2) | flags: 1 numbered SAP, 2 group | length of via | via |
const (
	itemHeader    = 18
	addressHeader = 8
	numberedFlag  = 1
	groupFlag     = 2
)

func appendItem(b []byte, it *item) []byte {
	arrived, lifetime := time.Now().Add(-it.Age()), time.Duration(0)
	if !it.expires.IsZero() {
		lifetime = max(1, it.expires.Sub(arrived))
	}
	b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, uint64(arrived.UnixNano())), uint64(lifetime))
	b = append(b, byte(it.Service), byte(it.Priority))
	return append(appendAddress(appendAddress(b, it.From), it.To), it.Data...)
}

func appendAddress(b []byte, a common.Address) []byte {
	var flags byte
	number, numbered := a.SAP.Number()
	if numbered {
		flags |= numberedFlag
	}
	if a.Group {
		flags |= groupFlag
	}
	b = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32(b, uint32(a.Node)), number)
	return append(append(b, flags, byte(len(a.Via))), a.Via...)
}

func parseItem(b []byte, it *item) (ok bool) {
	if len(b) < itemHeader {
		return false
	}
	now := time.Now()
	age, lifetime := now.Sub(time.Unix(0, int64(binary.BigEndian.Uint64(b)))), time.Duration(binary.BigEndian.Uint64(b[8:]))
	*it = item{Indication: common.Indication{Service: common.Service(b[16]), Priority: common.Priority(b[17]), Received: phl.Now().Add(-age)}}
	switch {
	case lifetime == 0:
	case age < 0: // the clock has been set back, so the age is unknown
		it.expires = now
	default:
		it.expires = now.Add(lifetime - age)
	}
	if b, ok = parseAddress(b[itemHeader:], &it.From); ok {
		it.Data, ok = parseAddress(b, &it.To)
	}
	return ok
}

func parseAddress(b []byte, a *common.Address) (rest []byte, ok bool) {
	if len(b) < addressHeader || len(b) < addressHeader+int(b[7]) {
		return nil, false
	}
	end := addressHeader + int(b[7])
	*a = common.Address{Node: common.Node(binary.BigEndian.Uint32(b)), Group: b[6]&groupFlag != 0, Via: common.Route(b[addressHeader:end])}
	if b[6]&numberedFlag != 0 {
		a.SAP = common.SAPNumber(binary.BigEndian.Uint16(b[4:]))
	}
	return b[end:], true
}
