package type17_test

import (
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17"
)

// FuzzEntity gives a station and a redundant pair any mix of primitives, pauses,
// faults, and altered copies of their own frames. Each request must get one
// confirm, and all that they send must be frames.
func FuzzEntity(f *testing.F) {
	f.Add([]byte("\x00\x00\x01\x00\x00\x02\x01\x01\x20\x02\x33\x09\x00\x01\x04\x03\x00\x01\x04\x00\x00\x05\x09\x07\x06\x00\x01\x07\x02\x01\x01\x00\xff"))
	f.Add([]byte("\x07\x01\x00\x00\x00\x02\x00\x00\x02\x00\x00\x02\x01\x00\x10\x02\x33\xff\x12\x34\x06\x01\x00\x80"))
	f.Fuzz(runProgram)
}

func TestRandomProgramsGetOneConfirmEach(t *testing.T) {
	testenv.Sweep(t, 20, func(t *testing.T, seed uint64) {
		program, random := make([]byte, 600), rand.New(rand.NewPCG(seed, 0))
		for i := range program {
			program[i] = byte(random.Uint32())
		}
		runProgram(t, program)
	})
}

func runProgram(t *testing.T, program []byte) {
	r := newRig(t)
	client, a, b := redundant(r)
	members, owed := []*member{client, a, b}, 1
	for step := range slices.Chunk(program[:min(len(program)/3, 200)*3], 3) {
		m := members[int(step[0]>>3&3)%len(members)]
		owed += fuzzStep(m, step[0], int(step[1]), step[2])
		m.node.Wake()
	}
	for _, m := range members {
		_, err := m.act("reset", nil)
		require.NoError(t, err)
		owed -= len(m.confirms)
	}
	require.Zero(t, owed)
}

// fuzzStep returns the change in the number of confirms that are owed.
func fuzzStep(m *member, op byte, n int, value byte) int {
	r, now := m.rig, m.node.Now()
	switch op % 8 {
	case 0:
		message := numbered(3-m.Node(), n)
		message.Priority, message.ConfirmDelay = common.Priority(n%4), time.Duration(n/4)*ms
		if _, err := m.submit(services[int(value)%len(services)], message); err == nil {
			return 1
		}
	case 1:
		r.net.Run(time.Duration(value) * time.Microsecond << (n % 14))
	case 2:
		s := r.frames[max(0, len(r.frames)-1-int(op>>5))]
		s.raw = slices.Clone(s.raw[:len(s.raw)-4])
		s.raw[n%len(s.raw)] ^= value
		s.raw = binary.BigEndian.AppendUint32(s.raw, crc32.Checksum(s.raw, crc32.MakeTable(crc32.Castagnoli)))
		m.inject(s)
	case 3:
		if m.Cancel(now, common.RequestID(value)) {
			return -1
		}
	case 4:
		_, _ = m.act([]string{"reset", "switch_over"}[n%2], nil)
	case 5:
		names := m.Management().Names()
		_ = m.set(names[n%len(names)], common.Number(value)<<(op>>5*2))
	case 6:
		m.Entity.Receive(now, &phl.Event{Kind: phl.EventKind(n % 5), Frame: phl.Frame{Link: phl.Link(value % 3)}})
	default:
		if m.slow = n%2 == 1; value%2 == 0 {
			m.rebind(1)
		} else {
			_ = m.bindSAP(services[n%len(services)], 2, type17.QoS{})
		}
	}
	return 0
}
