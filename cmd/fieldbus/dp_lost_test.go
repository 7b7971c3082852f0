package main

import (
	"bytes"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// losing spoils the checksum of the first reply that has some octets in it, and its repetition.
type losing struct {
	phl.Entity
	octets []byte
	lost   int
}

func (l *losing) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	f, deadline := l.Entity.Advance(now)
	if f != nil && l.lost < 2 && bytes.Contains(f.Data, l.octets) {
		l.lost++
		spoilt := *f
		spoilt.Data = bytes.Clone(f.Data)
		spoilt.Data[len(f.Data)-2]++
		return &spoilt, deadline
	}
	return f, deadline
}

// A slave gives a DP-V1 reply once, so no later poll fetches one that was lost.
func TestALostRecordIsReadAgainButNeverWrittenAgain(t *testing.T) {
	for _, c := range []struct {
		line, lost, says string
		code, requests   int
	}{
		{"identify", "pump", `"pump"`, exitSuccess, 0},
		{"identify --class 1", "pump", `"pump"`, exitSuccess, 0},
		{"read --slot 3 --index 48", "\x5E\x03\x30", "slot 3, index 48: 07", exitSuccess, 2},
		{"write --slot 3 --index 48 --data 01", "\x5F\x03\x30", "it may have been lost, since a poll for it failed", exitNegative, 1},
		{"write --slot 3 --index 48 --data 01 --class 1", "\x5F\x03\x30", "it may have been lost, since a poll for it failed", exitNegative, 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			loss, requests := &losing{octets: []byte(c.lost)}, 0
			station, err := type3.Open(t.Context(), dpSlave+"&role=slave", func(inner phl.Entity, _ []phl.Info) phl.Entity {
				loss.Entity = inner
				return loss
			})
			require.NoError(t, err)
			defer station.Close()
			_, err = dp.NewSlave(station, dp.SlaveConfig{
				Ident: 0x4224, Config: []byte{0x11}, Identification: &pdu.Identification{Order: "pump"},
				Records: func(pdu.Record) ([]byte, error) {
					requests++
					return []byte{7}, nil
				},
			})
			require.NoError(t, err)
			got := command(t, words("dp "+c.line+" --to 8", dpMaster)...)
			synctest.Wait()
			assert.Equal(t, []int{c.code, 2, c.requests}, []int{got.code, loss.lost, requests}, c.line)
			assert.Contains(t, got.stdout+got.stderr, c.says)
		})
	}
}
