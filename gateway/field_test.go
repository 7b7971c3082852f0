package gateway_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/contract"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// The octets are those of Python's struct.pack.
func TestAFieldReadsAndWritesItsOctets(t *testing.T) {
	type F = gateway.Field
	for _, c := range []struct {
		field        F
		octets, json string
	}{
		{F{Type: gateway.Bool, Offset: 1, Bit: 7}, "00 80", "true"},
		{F{Type: gateway.Int8}, "80", "-128"},
		{F{Type: gateway.Uint16}, "12 34", "4660"},
		{F{Type: gateway.Int16, Order: gateway.LittleEndian}, "FE FF", "-2"},
		{F{Type: gateway.Uint32, Order: gateway.WordsSwapped}, "03 04 01 02", "16909060"},
		{F{Type: gateway.Uint32, Order: gateway.OctetsSwapped}, "02 01 04 03", "16909060"},
		{F{Type: gateway.Uint64}, "FF FF FF FF FF FF FF FF", "18446744073709551615"},
		{F{Type: gateway.Int64}, "80 00 00 00 00 00 00 01", "-9223372036854775807"},
		{F{Type: gateway.Float32}, "3D CC CC CD", "0.1"},
		{F{Type: gateway.Float64, Order: gateway.LittleEndian}, "18 2D 44 54 FB 21 09 40", "3.141592653589793"},
		{F{Type: gateway.Uint8, Scale: 0.1}, "03", "0.3"},
		{F{Type: gateway.Uint16, Scale: 0.1, Add: -40}, "01 91", "0.1"},
		{F{Type: gateway.Uint16, Scale: 0.1, Add: -40}, "01 90", "0"},
		{F{Type: gateway.Uint32, Scale: 0.5}, "FF FF FF FF", "2147483647.5"},
		{F{Type: gateway.Text, Length: 8}, "22 1B E2 80 AE 41 00 00", `"\"\u001b\u202eA"`},
	} {
		c.field.Name = "x"
		assert.Equal(t, c.json, string(c.field.AppendJSON(nil, testenv.Hex(t, c.octets))))
		data, err := gateway.Fields{c.field}.Encode(map[string]json.RawMessage{"x": []byte(c.json)}, 0)
		require.NoError(t, err, c.json)
		assert.Equal(t, testenv.Hex(t, c.octets), data, c.json)
	}
}

func TestWhatIsNoNumberIsNull(t *testing.T) {
	f := gateway.Field{Type: gateway.Float32}
	for _, octets := range []string{"7F C0 00 00", "FF 80 00 00", "3D CC CC"} {
		assert.Equal(t, "null", string(f.AppendJSON(nil, testenv.Hex(t, octets))), octets)
	}
}

func TestAValueThatDoesNotFitIsRefusedAndNeverCut(t *testing.T) {
	fields := gateway.Fields{{Name: "n", Type: gateway.Uint8}, {Name: "f", Type: gateway.Float32, Offset: 1}, {Name: "b", Type: gateway.Bool, Offset: 5}}
	for text, cause := range map[string]string{
		`{"n":256,"f":0,"b":true}`:     `"n": 256 does not fit the type uint8`,
		`{"n":-1,"f":0,"b":true}`:      `"n": -1 does not fit`,
		`{"n":1.5,"f":0,"b":true}`:     `"n": 1.5 does not fit`,
		`{"n":"1","f":0,"b":true}`:     `"n": it takes a number`,
		`{"n":null,"f":0,"b":true}`:    `"n": it takes a number`,
		`{"n":1,"f":1e39,"b":true}`:    `"f": 1e+39 does not fit`,
		`{"n":1,"f":0,"b":1}`:          `"b": it takes true or false`,
		`{"n":1,"f":0}`:                `"b" is missing`,
		`{"n":1,"f":0,"b":true,"B":1}`: `no value "B"`,
	} {
		var values map[string]json.RawMessage
		require.NoError(t, json.Unmarshal([]byte(text), &values))
		_, err := fields.Encode(values, 0)
		assert.ErrorContains(t, err, cause, text)
	}
}

func TestValuesAreNamedOnEveryType(t *testing.T) {
	for _, n := range contract.Own() {
		bubble(t, n.URLs[0][:6], func(t *testing.T) {
			in, out, route := newSide(t, "in", &n), &desk{}, between(gateway.Forward, 0)
			route.From.Place, route.OnChange = nil, true
			route.Values = gateway.Fields{{Name: "temperature", Type: gateway.Int16, Offset: 1, Scale: 0.1, Unit: "°C"}}
			g := start(t, []gateway.Endpoint{in.Endpoint, out.at("out")}, route)
			for _, data := range [][]byte{{1, 0, 215}, {2, 0, 215}, {3, 0xFF, 0xF1}} {
				require.NoError(t, in.peer.SendAcked(soon(t), common.Message{To: common.Address{Node: in.node}, Data: data}))
			}
			time.Sleep(time.Second)
			assert.Equal(t, "0100d7 03fff1", out.seen())
			assert.Equal(t, []gateway.NamedValue{{Name: "temperature", Value: []byte("-1.5"), Unit: "°C"}}, g.Status().Routes[0].Last.Values)
		})
	}
}
