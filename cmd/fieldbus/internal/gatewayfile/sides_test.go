package gatewayfile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayfile"
	"github.com/fieldbus/fieldbus/gateway"
	side "github.com/fieldbus/fieldbus/gateway/dp"
	"github.com/fieldbus/fieldbus/gateway/modbus"
	"github.com/fieldbus/fieldbus/gateway/mqtt"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
)

var sidesFile = filepath.Join("testdata", "version1-sides.toml")

func sidesText(tb testing.TB) string {
	text, err := os.ReadFile(sidesFile)
	require.NoError(tb, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func TestEveryKeyOfTheSidesKeepsItsMeaning(t *testing.T) {
	got, err := gatewayfile.Load(sidesFile, nil)
	require.NoError(t, err)
	c := got.Config
	assert.Equal(t, filepath.Join("testdata", "queues"), c.Spool)
	assert.EqualValues(t, 64<<20, c.SpoolSize)
	assert.Equal(t, dp.SlaveConfig{Ident: 0x4225, Config: []byte{0x51}}, got.StandIns[0].Slave)

	made := func(s gateway.Side, err error) gateway.Side {
		require.NoError(t, err)
		return s
	}
	device, err := gsd.Load(filepath.Join("testdata", "device.gsd"))
	require.NoError(t, err)
	setup, err := device.Configure([]string{"In and out"}, map[string]string{"Filter": "7"})
	require.NoError(t, err)
	for i, want := range []gateway.Side{
		made(side.Master(c.Endpoints[0].At, side.Slave{Name: "valves", Device: dp.Device{
			Address: 8, Ident: 0x4224, Config: []byte{0x13, 0x21}, UserPrm: []byte{0, 1}, Watchdog: 2 * time.Second, MinInterval: 5 * time.Millisecond, FailSafe: true,
		}})),
		made(side.AsSlave(c.Endpoints[1].At, "self", dp.SlaveConfig{GSD: setup})),
		made(mqtt.At("mqtts://127.0.0.1:8883?user=gateway&status_topic=line/7&keep_alive=10s", "line-7")),
		made(modbus.At("modbus://127.0.0.1:5020?allow=127.0.0.0/8&max_connections=4&idle=60s")),
	} {
		assert.Equal(t, want, c.Endpoints[i].Side)
	}

	type (
		S = gateway.Source
		T = gateway.Target
	)
	assert.Equal(t, []gateway.Route{{
		Name: "inputs", Kind: gateway.Mirror, From: S{Endpoint: "field", Place: side.Data{Slave: "valves", Offset: 1, Length: 3}},
		To: []T{
			{Endpoint: "broker", Place: mqtt.Topic{Name: "plant/valves", Retain: true, Format: mqtt.Raw}},
			{Endpoint: "scada", Place: modbus.Block{Table: modbus.InputRegisters, Start: 10, Count: 2, WhenStale: modbus.Keep, State: new(uint16(20))}},
			{Endpoint: "scada", Place: modbus.Block{Table: modbus.DiscreteInputs}},
		},
		OnChange: true, Every: time.Minute, Values: gateway.Fields{
			{Name: "température", Type: gateway.Int16, Offset: 1, Order: gateway.LittleEndian, Scale: 0.1, Add: -40, Unit: "°C", Deadband: 0.5},
			{Name: "open", Type: gateway.Bool, Bit: 3}, {Name: "tag", Type: gateway.Text, Length: 1},
		},
	}, {
		Name: "faults", Kind: gateway.Forward, From: S{Endpoint: "field", Place: side.Diagnosis{Slave: "valves"}},
		To: []T{{Endpoint: "broker", Place: mqtt.Topic{Name: "plant/faults", QoS: 1}}},
	}, {
		Name: "outputs", Kind: gateway.Forward, MaxAge: 5 * time.Second, From: S{Endpoint: "scada", Place: modbus.Block{Table: modbus.HoldingRegisters}},
		To: []T{{Endpoint: "field", Place: side.Data{Slave: "valves"}}},
	}, {
		Name: "bits", Kind: gateway.Mirror, MaxAge: 5 * time.Second, From: S{Endpoint: "scada", Place: modbus.Block{Table: modbus.Coils, Start: 8}},
		To: []T{{Endpoint: "plc", Place: side.Data{Slave: "self"}}},
	}}, c.Routes)
}

func TestAMistakeAtASideIsToldWithItsLineAndRemedy(t *testing.T) {
	text := sidesText(t)
	for _, c := range []struct{ right, wrong, remedy string }{
		{`"64 MiB"`, `64`, "with its unit"},
		{`"64 MiB"`, `"1KB"`, "65536 or more"},
		{"mqtts://gateway@", "mqtts://gateway:s3cret@", "must not hold a password"},
		{"mqtts://gateway@", "ssl://gateway:s3cret@", "must begin with typeN+MEDIUM://, mqtt://"},
		{"127.0.0.0/8", "localhost", "list addresses or networks"},
		{"[[slave]]\nname = \"valves\"\nendpoint = \"field\"", "[[slave]]\nname = \"valves\"\nendpoint = \"plc\"", "role master"},
		{"[[slave]]\nname = \"valves\"\nendpoint = \"field\"", "[[slave]]\nname = \"valves\"\nendpoint = \"broker\"", "type3+ URL"},
		{`"13 21"`, `"13 2"`, "pairs of hexadecimal digits"},
		{`"device.gsd"`, `"none.gsd"`, "none.gsd"},
		{`slave = "valves", offset = 1`, `slave = "valve", offset = 1`, "use one of: self, valves"},
		{"length = 3 }", "length = 4 }", "lie outside"},
		{"qos = 0", "qos = 2", "allowed: 0, 1"},
		{`"raw"`, `"text"`, "allowed: json, raw"},
		{"input_register = 10,", "input_register = 10, coil = 1,", "remove one"},
		{`"keep"`, `"last"`, "allowed: exception, keep, zero"},
		{`"scada", discrete_input = 0`, `"broker", discrete_input = 0`, "a broker has only topics"},
		{`"scada", discrete_input = 0`, `"broker", address = 3`, "which is not a station"},
		{`"int16"`, `"word"`, "allowed: bool, int8"},
		{`"int16"`, `"int32"`, "the data has 3 octets"},
		{"scale = 0.1", "scale = 0", "remove it"},
		{"bit = 3", "bit = 8", "allowed: 0 to 7"},
		{`topic = "plant/faults"`, `topic = "plant/faults", sap = 3`, "no meaning for topic plant/faults"},
		{"holding_register = 0", "input_register = 0", "no client can write it"},
	} {
		before, after, found := strings.Cut(text, c.right)
		require.True(t, found, c.right)
		_, err := gatewayfile.Parse(sidesFile, []byte(before+c.wrong+after), nil)
		if assert.ErrorContains(t, err, c.remedy, c.wrong) {
			assert.True(t, strings.HasPrefix(err.Error(), fmt.Sprintf("%s:%d: ", sidesFile, 1+strings.Count(before, "\n"))), err)
			assert.NotContains(t, err.Error(), "s3cret")
		}
	}
}
