package gatewayfile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayfile"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/simdevice"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

func golden(tb testing.TB) string {
	text, err := os.ReadFile(filepath.Join("testdata", "version1.toml"))
	require.NoError(tb, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func version1() gatewayfile.File {
	sap, low := common.SAPNumber, common.TimeAvailable
	return gatewayfile.File{
		Metrics: "127.0.0.1:9610",
		StandIns: []simdevice.Device{{
			Name: "panel", URL: "type4+sim://bench?address=2", SAP: sap(3), Does: simdevice.Exchange,
			To: common.Address{Node: 1, SAP: sap(3)}, Period: 2 * time.Second,
		}},
		Config: gateway.Config{
			Drain: 2 * time.Second,
			Endpoints: []gateway.Endpoint{
				{Name: "dp", At: fieldbus.At("type3+serial:///dev/ttyUSB7?rate=19200&address=1"), Network: "line 1"},
				{Name: "pnet", At: fieldbus.At("type4+serial:///dev/ttyS7?address=1")},
				{Name: "vnet", At: fieldbus.At("type17+udp://127.0.1.1:17017?address=1")},
			},
			Routes: []gateway.Route{{
				Name: "forward", Kind: gateway.Forward, Queue: 10, WhenFull: gateway.Refuse, MaxAge: 2 * time.Second, Timeout: time.Second, Repeats: 2,
				From: gateway.Source{Endpoint: "vnet", EverySAP: true, Groups: []common.Node{7}, Senders: []common.Node{2, 3}},
				To: []gateway.Target{{
					Endpoint: "dp", SAP: sap(62), Remote: common.Address{Node: 8}, Service: common.Send, KeepSAP: true,
					Nodes:      map[common.Node]common.Node{3: 9},
					SAPs:       map[common.SAP]common.SAP{sap(300): sap(30), {}: sap(31), sap(16): {}},
					Priorities: map[common.Priority]common.Priority{low: low, common.Normal: low, common.High: low, common.Urgent: common.High},
				}, {
					Endpoint: "pnet", Remote: common.Address{Node: 126, Group: true, SAP: sap(4)}, MarkStale: true,
				}},
			}, {
				Name: "proxy", Kind: gateway.Proxy, Reply: gateway.Buffered, From: gateway.Source{Endpoint: "dp", SAP: sap(10)},
				To: []gateway.Target{{Endpoint: "pnet", Remote: common.Address{Node: 40, Via: "\x03\x02"}}},
			}, {
				Name: "poll", Kind: gateway.Poll, Period: 100 * time.Millisecond,
				From: gateway.Source{Endpoint: "dp", SAP: sap(62), Remote: common.Address{Node: 8, SAP: sap(60)}, Request: []byte{1, 0xA0}, Priority: common.High},
				To: []gateway.Target{
					{Endpoint: "pnet", Buffer: gateway.Responder, SAP: sap(5)}, {Endpoint: "vnet", Buffer: gateway.OnRequest, Service: common.SendAcked},
				},
			}, {
				Name: "mirror", Kind: gateway.Mirror, MaxAge: time.Second, WhenFull: gateway.KeepNewest,
				From: gateway.Source{Endpoint: "dp", Remote: common.Address{Node: 9, SAP: sap(5)}},
				To:   []gateway.Target{{Endpoint: "dp", Buffer: gateway.Publisher, SAP: sap(6)}},
			}},
		},
	}
}

func TestVersion1MeansTheSameHoweverItWasSaved(t *testing.T) {
	plain := golden(t)
	windows := strings.ReplaceAll(plain, "\n", "\r\n")
	utf16 := func(order unicode.Endianness) string {
		text, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(windows)
		require.NoError(t, err)
		return text
	}
	for name, text := range map[string]string{
		"plain": plain, "CRLF": windows, "byte-order mark": "\uFEFF" + windows,
		"UTF-16LE": utf16(unicode.LittleEndian), "UTF-16BE": utf16(unicode.BigEndian),
	} {
		path := filepath.Join(t.TempDir(), "gateway.toml")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		got, err := gatewayfile.Load(path, nil)
		require.NoError(t, err, name)
		assert.Equal(t, version1(), gatewayfile.File{Config: got.Config, Metrics: got.Metrics, StandIns: got.StandIns}, name)
	}
}

func TestAMistakeIsToldWithItsFileLineAndRemedy(t *testing.T) {
	text := golden(t)
	for _, c := range []struct{ right, wrong, remedy string }{
		{"version = 1\n", "version = 2\n", "begin with version = 1"},
		{`":9610"`, `"9610"`, "write HOST:PORT"},
		{`drain = "2s"`, `drain = 2`, "with its unit"},
		{"when_full = \"refuse\"", "whenfull = \"refuse\"", `unknown key "route.whenfull"; allowed: name, kind, from, to, queue, when_full,`},
		{"every_sap = true", "any_sap = true", `unknown key "route.from.any_sap"; allowed: endpoint, address,`},
		{"via = [3, 2]", "through = [3, 2]", `unknown key "route.to.through"; allowed: endpoint,`},
		{"via = [3, 2]", `via = [3, 2], probe = "00 00 00"`, "probe has no meaning unless a forward route sends to a station"},
		{"queue = 10", `queue = "10"`, "route.queue takes a whole number"},
		{`"refuse"`, "\u201Crefuse\u201D", "U+201C '\u201C'; outside a text, use plain spaces and straight quotes"},
		{"queue = 10", "queue = 0", "allowed: 1 to 65536"},
		{"sap = 4\n", "sap = 70000\n", "from 0 to 65535"},
		{`to = [{ endpoint = "pnet", address = 40, via = [3, 2] }]`, `to = { endpoint = "pnet", address = 40 }`, "a list in square brackets"},
		{"rate=19200", "baud=19200", `endpoint "dp": type3: unknown parameter "baud"; allowed`},
		{`endpoint = "pnet"` + "\n", `endpoint = "p-net"` + "\n", `no endpoint "p-net"; add it, or use one of: dp, pnet, vnet`},
		{`service = "send"` + "\n", `service = "stream"` + "\n", "Type 3, which has no stream service; use one of: send, send-acked, exchange"},
		{`service = "send"` + "\n", `service = "sda"` + "\n", "use one of send, send-acked"},
		{`buffer = "on-request", service = "send-acked"`, `buffer = "responder"`, `Type 17, which has no exchange service; use buffer = "on-request"`},
		{`{ endpoint = "dp", address = 9, sap = 5 }`, `{ endpoint = "pnet", address = 9 }`, "no publish service; use a poll"},
		{`{ endpoint = "dp", address = 9, sap = 5 }`, `{ endpoint = "dp", sap = 5 }`, "address is missing; add"},
		{`{ endpoint = "dp", sap = 10 }`, `{ endpoint = "dp", address = 10 }`, "use senders"},
		{`{ endpoint = "dp", sap = 10 }`, `{ endpoint = "dp", local_sap = 10 }`, "write sap in place of local_sap"},
		{"address = 8\n", "address = 1\n", "makes a loop; give the address of another station"},
		{"{ 3 = 9 }", "{ three = 9 }", `"three" is not a number`},
		{`"01 A0"`, `"1A0"`, "pairs of hexadecimal digits"},
		{`urgent = "high"`, `top = "high"`, "use one of time-available, normal"},
		{`reply = "buffer"`, `reply = "wait"`, `use reply = "buffer"`},
		{"[[stand_in]]\nname = \"panel\"\nurl = \"type4+sim://bench", "[[stand_in]]\nname = \"panel\"\nurl = \"type4+serial:///dev/ttyS8", "use a sim:// URL"},
	} {
		before, after, found := strings.Cut(text, c.right)
		require.True(t, found, c.right)
		_, err := gatewayfile.Parse("plant.toml", []byte(before+c.wrong+after), nil)
		if assert.ErrorContains(t, err, c.remedy, c.wrong) {
			assert.Regexp(t, fmt.Sprintf(`^plant\.toml:%d: `, 1+strings.Count(before, "\n")), err.Error())
		}
	}
}

func TestALoopIsToldAtTheTargetThatClosesIt(t *testing.T) {
	_, err := gatewayfile.Parse("plant.toml", []byte(`version = 1
endpoint = [{ name = "a", url = "type17+udp://127.0.1.1:17017?address=1" }, { name = "b", url = "type17+udp://127.0.1.2:17017?address=2" }]
route = [
  { name = "out", kind = "forward", from = { endpoint = "a" }, to = [{ endpoint = "a", address = 2 }] },
  { name = "home", kind = "forward", from = { endpoint = "b" }, to = [
    { endpoint = "b", address = 3 },
    { endpoint = "b", address = 1 },
  ] },
]`), nil)
	assert.EqualError(t, err, `plant.toml:7: route "home": this target closes a loop, out -> home -> out; change its address or access point`)
}

// FuzzParse takes any text, and a refusal must name the file.
func FuzzParse(f *testing.F) {
	f.Add(golden(f))
	f.Add(regexp.MustCompile(`(?s)gsd = .*?7 }`).ReplaceAllString(sidesText(f), `config = "30"`))
	f.Fuzz(func(t *testing.T, text string) {
		if regexp.MustCompile(`key_|_file|_env|gsd`).MatchString(text) {
			t.Skip("it would read a file or a variable")
		}
		if _, err := gatewayfile.Parse("fuzz.toml", []byte(text), nil); err != nil {
			require.Regexp(t, `^fuzz\.toml:`, err.Error())
		}
	})
}
