package dp_test

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

var typePlate = pdu.Identification{Manufacturer: 42, Order: "6ES7", Serial: "S-1", Hardware: 3, Software: pdu.Revision{Letter: 'V', Major: 1, Minor: 2}}

// withRecords has the records of the manual's examples in slots 3 and 0. Slot 1
// reads as the index, after as many tenths of a second.
func withRecords() dp.SlaveConfig {
	c := twoByTwo
	c.Identification = &typePlate
	c.Records = func(r pdu.Record) ([]byte, error) {
		switch {
		case r.Function == pdu.Read && r.Slot == 3 && r.Index == 0x30:
			return []byte{0x81, 0x00, 0x01, 0x07}, nil
		case r.Function == pdu.Write && r.Index == 4 && bytes.Equal(r.Data, []byte{2}):
			return nil, nil
		case r.Function == pdu.Transport:
			return append(r.Data, 0xFF), nil
		case r.Slot == 1:
			time.Sleep(time.Duration(r.Index) * 100 * time.Millisecond)
			return []byte{r.Index}, nil
		case r.Slot == 2:
			return nil, errors.New("the program's own failure")
		}
		return nil, pdu.InvalidIndex
	}
	return c
}

func TestSlaveAnswersClass1AsTheManualsDo(t *testing.T) {
	r := newRig(t)
	s, m := r.slave(8, withRecords()), r.script()
	read := turn{1, pdu.Class1, "5E 03 30 28", "RS"}
	m.play(startUp...)
	m.play(read, turn{1, pdu.SetPrm, goodParameters + " 80 60 00", "SC"}, read, startUp[1], turn{2, pdu.Class1, read.request, "RS"})
	exchange := func(request, reply string) {
		m.play(turn{1, pdu.Class1, request, "SC"}, turn{1, pdu.Class1, "", "DL " + reply}, turn{1, pdu.Class1, "", "SC"})
	}
	exchange("5E 03 30 28", "5E 03 30 04 81 00 01 07")
	exchange("5F 00 04 01 02", "5F 00 04 01")
	exchange("5F 00 04 02 02", "DF 80 B1 00")
	exchange("5E 02 00 01", "DE 80 A0 00")
	exchange("5F 00 FF 04 08 00 FD E8", "5F 00 FF 04")
	exchange("5E 00 FF 12", "5E 00 FF 12 08 00 FD E8 00 00 00 00 00 00 00 00 00 00 00 2A 36 45")

	var results []error
	for _, kind := range []pdu.AlarmType{pdu.ProcessAlarm, pdu.ProcessAlarm, pdu.DiagnosticAlarm} {
		require.NoError(t, s.Alarm(pdu.Alarm{Type: kind, Slot: 3, Change: pdu.Appears, Data: []byte{0xAA}}, func(err error) { results = append(results, err) }))
	}
	require.ErrorIs(t, s.Alarm(pdu.Alarm{Type: pdu.PullAlarm}, nil), common.ErrState, "it is not enabled")
	const ready = "DL 00 0C 00 01 42 24"
	m.play(turn{1, cyclic, "00 00", "DH A1 A2"}, turn{2, pdu.SlaveDiag, "", ready},
		turn{1, pdu.SlaveDiag, "", ready + " 05 02 03 01 AA"}, turn{1, pdu.SlaveDiag, "", ready + " 05 01 03 09 AA"},
		turn{1, cyclic, "00 00", "DL A1 A2"}) // one of each type at a time
	exchange("5C 03 02 01", "5C 03 02 01")
	m.play(turn{1, pdu.SlaveDiag, "", ready + " 05 02 03 11 AA"}, turn{1, pdu.Class1, "5C 03 02 01", "SC"})
	require.Equal(t, dp.WaitPrm, s.Status().State, "a second acknowledgement")
	require.NoError(t, results[0])
	require.ErrorIs(t, results[1], common.ErrDisconnected)
	require.Len(t, results, 3)
}

func TestSlaveFreesTheConnectionOfAMasterThatHasGone(t *testing.T) {
	r := newRig(t)
	r.slave(8, withRecords())
	const initiate = "57 00 00 00 00 64 01 00 00 00 00 00 00 02 00 02 00 00 00 00"
	m := r.script()
	m.play(
		turn{2, pdu.ResourceManager, initiate, "DL 56 30 00 64"},
		turn{3, 48, "", "RS"},
		turn{2, 48, "", "DL 57 F4 01 00 00 00 00 00 00 02 00 02 00 00 00 00"},
		turn{2, 48, "48 00", "SC"}, turn{2, 48, "", "DL 48 00"},
		turn{3, pdu.ResourceManager, initiate, "DL 56 2F 00 64"},
		turn{3, pdu.ResourceManager, initiate, "DL 56 2E 00 64"},
		turn{3, pdu.ResourceManager, initiate, "RS"},
		turn{3, 47, "58 00 20", "SC"}, turn{3, 47, "", "RS"},
	)
	r.net.Run(1900 * time.Millisecond)
	m.play(turn{3, 46, "48 00", "SC"})
	r.net.Run(200 * time.Millisecond)
	m.play(turn{2, 48, "", "RS"}, turn{3, 46, "", "DL 48 00"})
}

func TestMasterReadsAndWritesBesideItsPolls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		play(t, 8, withRecords())
		m, ctx := run(t, open(t, "address=1"), dp.Device{Address: 8, DPV1: true, RecordTimeout: time.Second}, dp.Device{Address: 9}), within(t, time.Minute)
		_, err := m.Read(ctx, 8, 3, 0x30)
		require.ErrorIs(t, err, common.ErrState)
		_, err = m.NextInputs(ctx, 8)
		require.NoError(t, err)
		require.NoError(t, m.Write(ctx, 8, 0, 4, []byte{2}))
		require.ErrorIs(t, m.Write(ctx, 8, 0, 5, []byte{2}), pdu.InvalidIndex)
		require.ErrorIs(t, m.Write(ctx, 8, 0, 4, make([]byte, 241)), common.ErrTooLong)
		require.ErrorIs(t, m.Write(ctx, 9, 0, 4, nil), errors.ErrUnsupported)
		id, err := m.Identify(ctx, 8, 0)
		require.NoError(t, err)
		require.Equal(t, typePlate, id)

		var readers sync.WaitGroup
		for index := range uint8(4) {
			readers.Go(func() {
				data, err := m.Read(ctx, 8, 1, index)
				assert.NoError(t, err)
				assert.Equal(t, []byte{index}, data)
			})
		}
		readers.Wait()
		_, err = m.Read(ctx, 8, 1, 15)
		require.ErrorIs(t, err, common.ErrTimeout)
		in, err := m.Inputs(8)
		require.NoError(t, err)
		require.Less(t, in.Age, 50*time.Millisecond, "a slow handler does not hold up the polls")
		time.Sleep(time.Second)
		data, err := m.Read(ctx, 8, 1, 1)
		require.NoError(t, err)
		require.Equal(t, []byte{1}, data, "not the late reply")
	})
}

func TestEachAlarmIsReportedOnceAndAcknowledged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := play(t, 8, withRecords())
		m, ctx := run(t, open(t, "address=1"), dp.Device{Address: 8, DPV1: true, UserPrm: []byte{0, 0x40, 2}}), within(t, time.Minute)
		_, err := m.NextInputs(ctx, 8)
		require.NoError(t, err)
		var raisers sync.WaitGroup
		for slot := range uint8(40) {
			raisers.Go(func() { assert.NoError(t, s.Alarm(ctx, pdu.Alarm{Type: pdu.ProcessAlarm, Slot: slot})) })
		}
		raisers.Wait()
		slots := map[uint8]int{}
		for e, err := m.NextEvent(ctx); err == nil; e, err = m.NextEvent(within(t, time.Second)) {
			for _, a := range e.Alarms {
				slots[a.Slot]++
				require.Equal(t, 1, slots[a.Slot])
			}
		}
		require.Len(t, slots, 40)
	})
}

func TestAConnectionWorksBesideTheOwningMaster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, ctx := play(t, 8, withRecords()), within(t, time.Minute)
		play(t, 9, twoByTwo)
		owner, tool := run(t, open(t, "address=1"), dp.Device{Address: 8, MinInterval: 50 * time.Millisecond}), open(t, "address=2")
		require.NoError(t, owner.SetOutputs(8, []byte{1, 2}))
		_, err := dp.Connect(ctx, tool, 9, dp.ConnectionConfig{})
		require.ErrorContains(t, err, "it has no DP-V1 class 2")
		c, err := dp.Connect(ctx, tool, 8, dp.ConnectionConfig{Timeout: time.Second})
		require.NoError(t, err)
		time.Sleep(3 * time.Second) // beyond two time-outs
		id, err := c.Identify(ctx, 0)
		require.NoError(t, err)
		require.Equal(t, typePlate, id)
		data, err := c.Request(ctx, pdu.Record{Function: pdu.Transport, Data: []byte{7}})
		require.NoError(t, err)
		require.Equal(t, []byte{7, 0xFF}, data)
		require.ErrorIs(t, c.Write(ctx, 0, 9, nil), common.ErrRefused)
		for want, read := range map[string]func() ([]byte, error){
			"A1 A2": func() ([]byte, error) { return dp.ReadInputs(ctx, tool, 8) },
			"01 02": func() ([]byte, error) { return dp.ReadOutputs(ctx, tool, 8) },
		} {
			data, err := read()
			require.NoError(t, err)
			require.Equal(t, want, hex(data))
		}

		_, err = c.Read(within(t, 100*time.Millisecond), 1, 3)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		time.Sleep(time.Second)
		_, err = c.Read(ctx, 1, 3)
		require.ErrorIs(t, err, common.ErrDisconnected, "the late reply is not this request's")
		require.NoError(t, c.Close())
		status, err := s.Status()
		require.NoError(t, err)
		require.True(t, status.Outputs.Valid)
	})
}
