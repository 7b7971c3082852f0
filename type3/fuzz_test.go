package type3_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
)

// FuzzEntity feeds a master and a slave any mix of octets, pauses and primitives.
// Each request must get one confirm, and all that they send must be frames.
func FuzzEntity(f *testing.F) {
	f.Add([]byte("\x00\x03\xdc\x01\x02\x01\x40\x02\x08\x01\xff\x00\x06\x10\x08\x01\x6c\x75\x16\x03\x02\x04\x01\x05\x03\x06\x21"))
	f.Fuzz(func(t *testing.T, program []byte) {
		r := newRig(t, smallBus())
		master := r.add(type3.Config{Address: 1, Clock: type3.Clock{Interval: 5000, TimeMaster: true}})
		slave := r.slave(8, type3.SAPConfig{EverySAP: true, Responds: type3.SDN | type3.SDA | type3.SRD | type3.MSRD | type3.DXM})
		unconfirmed := 0
		for program = program[:min(len(program), 600)]; len(program) >= 2; {
			op, n := program[0], int(program[1])
			data := program[2:min(2+n, len(program))]
			if program = program[2:]; op%8 == 0 {
				program = program[len(data):]
			}
			unconfirmed += fuzzStep(r, master, slave, op, n, data)
			master.node.Wake()
		}
		_, err := master.Management().Act(r.net.Now(), "offline", nil)
		require.NoError(t, err)
		require.Len(t, master.confirms, unconfirmed)
		for _, s := range r.frames {
			if !s.scripted {
				n, err := s.Decode(s.raw)
				require.NoError(t, err)
				require.Len(t, s.raw, n)
			}
		}
	})
}

// fuzzStep returns the change in the number of confirms that are owed.
func fuzzStep(r *rig, master, slave *member, op byte, n int, data []byte) int {
	now := r.net.Now()
	switch op % 8 {
	case 0:
		r.put(data)
	case 1:
		r.wait(phl.BitTimes(n) << (op >> 5))
	case 2:
		master.lastID++
		request := type3.Request{To: type3.Address(8 + op>>7*119), Priority: common.Priority(n % 4), Data: data[:len(data)/2]}
		if master.Submit(now, master.lastID, 1<<(op>>3&7), &request) == nil {
			return 1
		}
	case 3:
		if master.Cancel(now, 1+common.RequestID(n)) {
			return -1
		}
	case 4:
		_ = slave.UpdateReply(now, defaultSAP, type3.Update{Data: data, Single: op&8 != 0})
	case 5:
		names := master.Management().Names()
		_ = master.set(names[n%len(names)], common.Number(op>>3)<<(n>>6*3))
	case 6:
		master.Receive(now, &phl.Event{Kind: phl.EventKind(n % 5), Fault: phl.Fault(n >> 5), Start: now, End: now})
	default:
		_ = master.set("in_ring_desired", common.Flag(n%2 == 0))
	}
	return 0
}
