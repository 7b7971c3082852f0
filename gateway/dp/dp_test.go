package dp_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	side "github.com/fieldbus/fieldbus/gateway/dp"
	"github.com/fieldbus/fieldbus/gateway/internal/sidetest"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

const (
	masterURL = "type3+sim://line?address=1&hsa=1&rate=45450"
	slaveURL  = "type3+sim://line?address=8&role=slave&rate=45450"
	ident     = 0x4224
	settling  = 500 * time.Millisecond
)

// config is two octets of inputs and two of outputs.
var config = []byte{0x11, 0x21}

func station(t *testing.T, url string) *type3.Station {
	s, err := type3.Open(t.Context(), url)
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func device(t *testing.T) (*type3.Station, *dp.Slave) {
	s := station(t, slaveURL)
	slave, err := dp.NewSlave(s, dp.SlaveConfig{Ident: ident, Config: config, Inputs: []byte{1, 2}})
	require.NoError(t, err)
	return s, slave
}

func asMaster(t *testing.T, routes ...gateway.Route) gateway.Config {
	master, err := side.Master(fieldbus.At(masterURL), side.Slave{Name: "valves", Device: dp.Device{Address: 8, Ident: ident, Config: config}})
	require.NoError(t, err)
	return sidetest.Config(gateway.Endpoint{At: fieldbus.At(masterURL), Side: master}, routes...)
}

func reading(p gateway.Place, to *sidetest.Spot) gateway.Route {
	return gateway.Route{Name: "from " + p.String(), Kind: gateway.Mirror, From: gateway.Source{Endpoint: "side", Place: p}, To: to.Targets()}
}

func writing(kind gateway.Kind, from *sidetest.Spot, p gateway.Place, maxAge time.Duration) gateway.Route {
	return gateway.Route{Name: "to " + p.String(), Kind: kind, MaxAge: maxAge, From: from.Source(), To: []gateway.Target{{Endpoint: "side", Place: p}}}
}

// latest returns the last that a spot has got after a time, with a question mark if it is stale.
func latest(spot *sidetest.Spot, after time.Duration) (text string) {
	time.Sleep(after)
	for len(spot.Got) > 0 {
		m := <-spot.Got
		text = fmt.Sprintf("%x", m.Data) + map[bool]string{true: "?"}[m.Stale]
	}
	return text
}

func TestInputsAndDiagnosisFollowASlaveThatComesAndGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inputs, diagnosis := sidetest.NewSpot(100), sidetest.NewSpot(100)
		g := sidetest.Start(t, asMaster(t, reading(side.Data{Slave: "valves", Offset: 1}, inputs), reading(side.Diagnosis{Slave: "valves"}, diagnosis)))
		time.Sleep(2 * time.Second)
		assert.Contains(t, g.Problems(), "slave valves at endpoint side: absent: ")
		assert.Equal(t, gateway.NamedValue{Name: "absent", Value: []byte("true")}, g.Status().Routes[1].Last.Values[0])

		s, slave := device(t)
		assert.Equal(t, "02", latest(inputs, 2*time.Second))
		assert.Empty(t, g.Problems())
		require.NoError(t, slave.SetInputs([]byte{1, 3}))
		assert.Equal(t, "03", latest(inputs, 100*time.Millisecond), "a change does not wait for the period")
		require.NoError(t, slave.SetDiagnosis(dp.Report{Fault: true, Blocks: pdu.AppendDeviceBlock(nil, []byte{0xEE})}))
		assert.Equal(t, "080c0001422402ee", latest(diagnosis, settling))
		assert.Contains(t, g.Problems(), "reports a fault")
		require.NoError(t, s.Close())
		assert.Equal(t, "03?", latest(inputs, settling), "it does not wait for max_age")
	})
}

func TestOutputsGoSafeWhenTheirSourceTurnsStale(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first, second := sidetest.NewSpot(0), sidetest.NewSpot(0)
		_, slave := device(t)
		g := sidetest.Start(t, asMaster(t,
			writing(gateway.Forward, first, side.Data{Slave: "valves", Length: 1}, 2*time.Second),
			writing(gateway.Mirror, second, side.Data{Slave: "valves", Offset: 1}, time.Hour)))
		expect := func(after time.Duration, valid bool, data ...byte) {
			t.Helper()
			time.Sleep(after)
			status, err := slave.Status()
			require.NoError(t, err)
			assert.Equal(t, dp.Outputs{Data: data, Valid: valid}, status.Outputs)
		}
		expect(2*time.Second, false, 0, 0)
		first.Give(t, 0xAA)
		second.Give(t, 0xBB)
		expect(1900*time.Millisecond, true, 0xAA, 0xBB)
		expect(200*time.Millisecond, true, 0, 0xBB)
		first.Give(t, 1, 2)
		expect(settling, true, 0, 0xBB)
		assert.Equal(t, gateway.Causes{gateway.Invalid: 1}, g.Status().Routes[0].Targets[0].Failed)
		second.Give(t)
		expect(settling, false, 0, 0)
		first.Give(t, 0xCC)
		expect(settling, true, 0xCC, 0)
		g.Stop()
		expect(0, false, 0, 0)
	})
}

func TestAReloadDoesNotDisturbOutputsThatItLeavesAsTheyAre(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		spot := sidetest.NewSpot(0)
		_, slave := device(t)
		route := writing(gateway.Mirror, spot, side.Data{Slave: "valves"}, time.Hour)
		g := sidetest.Start(t, asMaster(t, route))
		spot.Give(t, 1, 2)
		time.Sleep(2 * time.Second)
		// The master's station serves an ordinary route too.
		plain := gateway.Route{Name: "plain", Kind: gateway.Poll, Period: time.Second, From: gateway.Source{Endpoint: "side", Remote: common.Address{Node: 9}}}
		polled := sidetest.NewSpot(100)
		plain.To = polled.Targets()
		e, err := station(t, "type3+sim://line?address=9&role=slave&rate=45450").Bind(common.Binding{Role: common.Responder, DiscardIndications: true})
		require.NoError(t, err)
		require.NoError(t, e.Put(common.Sample{Data: []byte{9}, Timely: true}))
		require.NoError(t, g.Reload(asMaster(t, route, plain)))
		assert.Equal(t, "09", latest(polled, 2*time.Second))
		status, err := slave.Status()
		require.NoError(t, err)
		assert.Equal(t, dp.Outputs{Data: []byte{1, 2}, Valid: true}, status.Outputs)
		assert.EqualValues(t, 1, g.Status().Endpoints[0].Opens)
	})
}

func TestTheGatewayIsASlaveToAPLC(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		own, err := side.AsSlave(fieldbus.At(slaveURL), "gateway", dp.SlaveConfig{Ident: ident, Config: config})
		require.NoError(t, err)
		toPLC, fromPLC, place := sidetest.NewSpot(0), sidetest.NewSpot(100), side.Data{Slave: "gateway"}
		g := sidetest.Start(t, sidetest.Config(gateway.Endpoint{At: fieldbus.At(slaveURL), Side: own}, writing(gateway.Mirror, toPLC, place, 3*time.Second), reading(place, fromPLC)))
		assert.Contains(t, g.Problems(), "slave gateway at endpoint side: waiting for a master")
		s := station(t, masterURL)
		plc, err := dp.NewMaster(s, dp.MasterConfig{Slaves: []dp.Device{{Address: 8, Ident: ident, Config: config, NoWatchdog: true}}})
		require.NoError(t, err)
		expect := func(after time.Duration, fault bool, inputs ...byte) {
			t.Helper()
			time.Sleep(after)
			in, _ := plc.Inputs(8)
			status, _ := plc.Status(8)
			assert.True(t, in.Valid)
			assert.Equal(t, inputs, in.Data)
			assert.Equal(t, fault, status.Diagnosis.Flags.Has(pdu.ExtDiag))
		}
		expect(2*time.Second, true, 0, 0)
		toPLC.Give(t, 5, 6)
		expect(settling, false, 5, 6)
		expect(3*time.Second, true, 0, 0)

		require.NoError(t, plc.SetOutputs(8, []byte{7, 8}))
		assert.Equal(t, "0708", latest(fromPLC, 10*time.Second))
		require.NoError(t, plc.SetMode(dp.Clear))
		assert.Equal(t, "0708?", latest(fromPLC, settling))
		require.NoError(t, plc.SetMode(dp.Operate))
		assert.Equal(t, "0708", latest(fromPLC, settling))
		require.NoError(t, s.Close())
		assert.Equal(t, "0708?", latest(fromPLC, 5*time.Second), "a PLC that dies with the watchdog off")
	})
}

func TestARouteThatCannotDriveOutputsSafelyIsRefused(t *testing.T) {
	spot, whole := sidetest.NewSpot(0), side.Data{Slave: "valves"}
	three := &sidetest.Spot{Size: 3}
	for cause, routes := range map[string][]gateway.Route{
		"add max_age":                 {writing(gateway.Forward, spot, whole, 0)},
		"lie outside":                 {writing(gateway.Mirror, spot, side.Data{Slave: "valves", Offset: 1, Length: 2}, time.Second)},
		"the route's data has 3":      {writing(gateway.Mirror, three, whole, time.Second)},
		"writes these octets already": {writing(gateway.Mirror, spot, whole, time.Second), writing(gateway.Mirror, spot, side.Data{Slave: "valves", Offset: 1}, time.Second)},
		"can only be read":            {writing(gateway.Mirror, spot, side.Diagnosis{Slave: "valves"}, time.Second)},
		"no such slave":               {reading(side.Data{Slave: "pump"}, spot)},
	} {
		_, err := gateway.New(asMaster(t, routes...))
		assert.ErrorContains(t, err, cause)
	}
}
