package type3_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

func open(tb testing.TB, url string) *type3.Station {
	station, err := type3.Open(tb.Context(), url)
	require.NoError(tb, err)
	tb.Cleanup(func() { assert.NoError(tb, station.Close()) })
	return station
}

func openSim(t *testing.T, parameters string) *type3.Station {
	return open(t, "type3+sim://"+t.Name()+"?rate=19200&hsa=5&"+parameters)
}

func echo(_ context.Context, in common.Indication) ([]byte, error) { return in.Data, nil }

func TestErrorNamesTheRequestAndMatchesClassAndStatus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		master, slave := openSim(t, "address=2"), openSim(t, "address=8&role=slave")
		request := type3.Request{To: 8, DSAP: type3.SAP(60)}
		reply, err := master.SRD(t.Context(), request)
		assert.Equal(t, type3.RS, reply.Status)
		assert.ErrorIs(t, err, common.ErrNoSAP)

		require.NoError(t, slave.Close())
		_, err = master.SRD(t.Context(), request)
		assert.EqualError(t, err, "type3: SRD to station 8, SAP 60: no reply after 2 attempts (NA)")
		assert.ErrorIs(t, err, common.ErrTimeout)
		status, _ := errors.AsType[type3.Status](err)
		assert.Equal(t, type3.NA, status)
	})
}

func TestCancelledCallSaysWhetherTheFrameMayHaveLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		master := openSim(t, "address=2")
		maybeSent := func(after time.Duration) bool {
			ctx, cancel := context.WithTimeout(t.Context(), after)
			defer cancel()
			err := master.SDN(ctx, type3.Request{To: 8, Priority: type3.High, Data: make([]byte, 246)})
			require.ErrorIs(t, err, context.DeadlineExceeded)
			failure, _ := errors.AsType[*common.Error](err)
			return failure.MaybeSent
		}
		assert.False(t, maybeSent(10*time.Millisecond), "the token is claimed after 52 ms")
		assert.True(t, maybeSent(100*time.Millisecond), "the frame takes 146 ms")
	})
}

// The bubble itself fails the test if a goroutine is left.
func TestCloseReleasesEveryBlockedCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		master := openSim(t, "address=5")
		inbox, err := master.Activate(type3.SAPConfig{}, nil)
		require.NoError(t, err)
		_, err = master.Activate(type3.SAPConfig{SAP: type3.SAP(1)}, echo)
		require.NoError(t, err)
		var calls sync.WaitGroup
		for _, blocked := range []func() error{
			func() error { _, err := master.SRD(t.Context(), type3.Request{To: 8}); return err },
			func() error { _, err := inbox.Receive(t.Context()); return err },
			func() error { _, err := inbox.Next(t.Context()); return err },
			func() error { _, err := master.NextEvent(t.Context()); return err },
		} {
			calls.Go(func() {
				assert.ErrorIs(t, blocked(), common.ErrClosed)
				assert.ErrorIs(t, blocked(), common.ErrClosed, "and again")
			})
		}
		synctest.Wait()
		require.NoError(t, master.Close())
		calls.Wait()
	})
}

func TestSlowHandlerNeverStallsTheBus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		master, slave := openSim(t, "address=2"), openSim(t, "address=8&role=slave")
		_, err := slave.Activate(type3.SAPConfig{}, func(ctx context.Context, in common.Indication) ([]byte, error) {
			switch in.Data[0] {
			case 2:
				return nil, errors.New("no")
			case 3:
				return make([]byte, 247), nil
			case 4:
				<-ctx.Done()
			}
			return in.Data, slave.UpdateReply(defaultSAP, type3.Update{Data: []byte{0xAA}}) // it may call its station
		})
		require.NoError(t, err)
		for i, want := range []type3.Reply{
			{Status: type3.DL, Data: one}, {Status: type3.UE}, {Status: type3.UE}, {Status: type3.DL, Data: []byte{0xAA}},
		} {
			reply, _ := master.SRD(t.Context(), type3.Request{To: 8, Data: []byte{byte(i + 1)}})
			assert.Equal(t, want, reply)
		}
	})
}

// Outside a bubble the simulator runs late, and must still wait for a handler.
func TestHandlerIsInTimeOnASimulatorInWallTime(t *testing.T) {
	url := "type3+sim://" + t.Name() + "?hsa=2&address="
	master, slave := open(t, url+"2"), open(t, url+"8&role=slave")
	_, err := slave.Activate(type3.SAPConfig{}, echo)
	require.NoError(t, err)
	answered := 0
	for range 20 {
		reply, err := master.SRD(t.Context(), type3.Request{To: 8, Data: one})
		require.NoError(t, err)
		answered += len(reply.Data)
	}
	assert.Greater(t, answered, 10, "only a stall of 50 ms may lose one")
}

func TestResetClosesAccessPointsAndStartsAfresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		master, slave := openSim(t, "address=2"), openSim(t, "address=8&role=slave")
		inbox, err := slave.Activate(type3.SAPConfig{}, nil)
		require.NoError(t, err)
		require.NoError(t, master.SDA(t.Context(), type3.Request{To: 8, Data: one}))
		require.NoError(t, slave.Reset())
		_, err = inbox.Receive(t.Context())
		assert.ErrorIs(t, err, common.ErrClosed)
		assert.ErrorIs(t, master.SDA(t.Context(), type3.Request{To: 8, Data: one}), type3.RS)
	})
}

func TestManagementRefusesAnInconsistentChangeWhole(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		master, slave := openSim(t, "address=2"), openSim(t, "address=8&role=slave")
		for name, value := range map[string]common.Value{
			"max_tsdr": common.Number(200), "hsa": common.Number(1), "address": common.Number(258), "rate": common.Number(9600),
			"tsl": common.Text("100"), "lms": common.List{}, "sd_count": common.Number(1), "synch": common.Text("00"),
		} {
			before, err := master.Get(name)
			require.NoError(t, err)
			assert.ErrorIs(t, master.Set(name, value), common.ErrInvalid, name)
			after, _ := master.Get(name)
			assert.Equal(t, before, after)
		}
		assert.ErrorIs(t, master.Set("slot", common.Number(1)), common.ErrUnknown)

		require.NoError(t, slave.Set("address", common.Number(9)))
		require.NoError(t, slave.Set("sw_release", common.Text("1.2")))
		id, err := master.Ident(t.Context(), 9)
		require.NoError(t, err)
		assert.Equal(t, frame.Ident{Vendor: "fieldbus", Controller: "type3", SoftwareRelease: "1.2"}, id)
	})
}

func TestBadURLNamesTheParameterAndWhatIsAllowed(t *testing.T) {
	for parameters, want := range map[string]string{
		"rate=19200":                            "parameter address is missing; allowed: 0 to 126",
		"address=2":                             "parameter rate is missing; allowed: 9600 to 12000000",
		"rate=19200&address=127":                `parameter address is "127"; allowed: 0 to 126`,
		"rate=300&address=2":                    `parameter rate is "300"; allowed: 9600 to 12000000`,
		"rate=19200&adress=2":                   `unknown parameter "adress"; allowed on type3+serial: address,`,
		"rate=19200&address=2&profile=fast":     `parameter profile is "fast"; allowed: strict, uart, usb`,
		"rate=19200&address=9&hsa=8":            "address is 9; allowed for a master: 0 to hsa, which is 8",
		"rate=19200&address=2&tsl=60":           "it must be at least 75",
		"rate=19200&address=2&tct=100":          "tct is 100; allowed: 0 (off), or 376",
		"rate=31250&address=2&synchronous=on":   "cannot carry Manchester frames",
		"rate=19200&address=2&time_master=true": "needs tcsi",
	} {
		// Were the URL accepted, the error would be that there is no such port.
		_, err := type3.Open(t.Context(), "type3+serial://"+t.TempDir()+"/absent?"+parameters)
		assert.ErrorIs(t, err, common.ErrInvalid, parameters)
		assert.ErrorContains(t, err, want)
	}
}
