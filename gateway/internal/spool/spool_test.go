package spool_test

import (
	"encoding/binary"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/gateway/internal/spool"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func open(t *testing.T, dir string) (*spool.Spool, *spool.Queue) {
	s, err := spool.Open(dir)
	require.NoError(t, err)
	q, err := s.Queue("q")
	require.NoError(t, err)
	q.SetLimit(8 << 10)
	return s, q
}

func numbered(n int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }

// empty reads and settles all that waits.
func empty(t *testing.T, q *spool.Queue) (got []int, lost int) {
	for q.Len() > 0 {
		e, err := q.Read()
		require.NoError(t, err)
		if lost += int(e.Lost); e.Payload != nil {
			got = append(got, int(binary.BigEndian.Uint32(e.Payload)))
			q.Settle(0)
		}
	}
	return got, lost
}

func TestNoDamageYieldsAWrongRecordOrHidesALoss(t *testing.T) {
	const records, settled = 100, 10
	sound := t.TempDir()
	s, q := open(t, sound)
	for n := range records {
		require.NoError(t, q.Append(numbered(n)))
	}
	for range settled {
		_, err := q.Read()
		require.NoError(t, err)
		q.Settle(0)
	}
	require.NoError(t, s.Close())

	testenv.Sweep(t, 25, func(t *testing.T, seed uint64) {
		dir, random := t.TempDir(), rand.New(rand.NewPCG(seed, 0))
		require.NoError(t, os.CopyFS(dir, os.DirFS(sound)))
		files, _ := filepath.Glob(filepath.Join(dir, "*", "*"))
		path := files[random.IntN(len(files))]
		b, err := os.ReadFile(path)
		require.NoError(t, err)
		switch at := random.IntN(len(b)); random.IntN(5) {
		case 0:
			b[at] ^= 1 << random.IntN(8)
		case 1:
			b = b[:at]
		case 2:
			clear(b[at:])
		case 3:
			b = append(b, b[at:]...)
		default:
			b = nil
		}
		require.NoError(t, os.WriteFile(path, b, 0o600))
		if b == nil {
			require.NoError(t, os.Remove(path))
		}

		s, q := open(t, dir)
		require.NoError(t, q.Append(numbered(records)))
		got, lost := empty(t, q)
		require.NoError(t, s.Close())
		assert.IsIncreasing(t, got)
		assert.Equal(t, records, got[len(got)-1], "the queue is still of use")
		if filepath.Base(path) == "head" && got[0] == 0 {
			assert.Len(t, got, records+1, "without a head, all that is there is sent")
		} else {
			assert.Equal(t, records-settled+1, len(got)+lost)
		}
		for _, kept := range q.State().Damaged {
			content, err := os.ReadFile(kept)
			require.NoError(t, err)
			assert.Equal(t, b, content)
		}
		s, q = open(t, dir)
		assert.Zero(t, q.Len())
		assert.EqualValues(t, lost, q.State().GivenUp)
		require.NoError(t, s.Close())
	})
}

func TestAnotherVersionIsRefusedAndLeftAsItIs(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "version"), []byte("fieldbus spool 2\n"), 0o600))
	_, err := spool.Open(dir)
	require.ErrorContains(t, err, "from a later release")
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, entries, 1)
}
