package dissection

import (
	"bytes"
	"encoding/hex"
	"encoding/xml"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/layer"
	"github.com/fieldbus/fieldbus/capture/wireshark"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
)

// element is a packet, a protocol or a field in tshark's PDML.
type element struct {
	Name     string    `xml:"name,attr"`
	Show     string    `xml:"show,attr"`
	Value    string    `xml:"value,attr"`
	Children []element `xml:",any"`
}

// fields has each field's values in order: numbers in decimal, octets in hexadecimal.
type fields map[string][]string

func (e *element) collect(into fields) {
	text := strings.NewReplacer("True", "1", "False", "0").Replace(e.Show)
	if n, err := strconv.ParseUint(text, 0, 64); err == nil && strings.HasPrefix(text, "0x") {
		text = strconv.FormatUint(n, 10)
	}
	if strings.HasSuffix(e.Name, ".data") || e.Name == "type17.code" {
		text = e.Value
	}
	into[e.Name] = append(into[e.Name], text)
	for i := range e.Children {
		e.Children[i].collect(into)
	}
}

// tshark returns the fields of each packet in a capture.
func tshark(t *testing.T, file []byte, arguments ...string) (packets []fields) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "capture"), file, 0o644))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "fieldbus.lua"), []byte(wireshark.Script()), 0o644))
	line := slices.Concat([]string{testenv.Tool(t, "tshark")}, arguments, []string{"-n", "-r", "capture", "-T", "pdml"})
	if os.Geteuid() == 0 { // newer versions load no script for root
		require.NoError(t, os.Chmod(filepath.Dir(dir), 0o755))
		line = append([]string{testenv.Tool(t, "setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups"}, line...)
	}
	cmd := exec.CommandContext(t.Context(), line[0], line[1:]...)
	var complaints bytes.Buffer
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), "HOME="+dir), &complaints // without the user's plugins
	text, err := cmd.Output()
	require.NoError(t, err, complaints.String())
	require.NotContains(t, complaints.String(), "Lua")
	var document element
	require.NoError(t, xml.Unmarshal(text, &document))
	for i := range document.Children {
		p := fields{}
		document.Children[i].collect(p)
		require.NotContains(t, p, "_ws.malformed", "packet %d", i+1)
		require.NotContains(t, p, "_ws.lua.error", "packet %d", i+1)
		packets = append(packets, p)
	}
	return packets
}

func dissect(t *testing.T, records []capture.Record) []fields {
	packets := tshark(t, write(t, records), "-X", "lua_script:fieldbus.lua", "-J", "fieldbus type1 type3 type4 type17 type28 _ws.malformed _ws.lua.error")
	require.Len(t, packets, len(records))
	return packets
}

func write(t *testing.T, records []capture.Record) []byte {
	var file bytes.Buffer
	w, err := capture.NewWriter(&file, capture.Options{Damaged: layer.Damaged})
	require.NoError(t, err)
	for i := range records {
		require.NoError(t, w.Write(&records[i]))
	}
	require.NoError(t, w.Flush())
	return file.Bytes()
}

// add takes names and values in turn.
func (f fields) add(pairs ...any) {
	for pair := range slices.Chunk(pairs, 2) {
		text := fmt.Sprintf("%d", pair[1])
		switch value := pair[1].(type) {
		case bool:
			text = map[bool]string{false: "0", true: "1"}[value]
		case string:
			text = value
		case []byte:
			text = hex.EncodeToString(value)
		}
		if name := pair[0].(string); text != "" {
			f[name] = append(f[name], text)
		}
	}
}

// of returns a protocol's fields without its name. A field that is only zero is
// left out, as the codecs have it for one that a frame lacks.
func (f fields) of(prefix string) fields {
	own := fields{}
	for name, values := range f {
		if name, ok := strings.CutPrefix(name, prefix); ok && slices.ContainsFunc(values, func(v string) bool { return v != "0" }) {
			own[name] = values
		}
	}
	return own
}

func TestTsharkAgreesWithTheCodecsOnEveryFieldOfEveryFrame(t *testing.T) {
	records := samples(t)
	for i, got := range dissect(t, records) {
		r := &records[i]
		require.Equal(t, expected(r).of(""), got.of(fmt.Sprintf("type%d.", r.Type)), "Type %d: % X", r.Type, r.Data)
		require.Equal(t, expectedHeader(r).of(""), got.of("fieldbus."))
	}
	t.Log(len(records), "frames")
}

func TestDamageIsFlaggedAndNeverBreaksADissector(t *testing.T) {
	if testing.Short() {
		t.Skip("starts tshark once more")
	}
	testenv.Sweep(t, 1, func(t *testing.T, seed uint64) {
		random, all := rand.New(rand.NewPCG(seed, 0)), samples(t)
		all = slices.DeleteFunc(all, func(r capture.Record) bool { return expected(&r)["checksum"] == nil })
		var records []capture.Record
		for i := range 300 {
			r := all[random.IntN(len(all))]
			r.Data = slices.Clone(r.Data)
			switch last := len(r.Data) - 1; {
			case i%3 == 0 && r.Type == 3:
				r.Data[last-1] ^= 1
			case i%3 == 0:
				r.Data[last] ^= 1
			case i%3 == 1:
				r.Data[random.IntN(len(r.Data))] = byte(random.Uint32())
			default:
				r.Data, r.Fault = r.Data[:random.IntN(len(r.Data))], phl.FramingError
			}
			records = append(records, r)
		}
		for i, got := range dissect(t, records) {
			r := &records[i]
			flagged := got["fieldbus.bad_checksum"] != nil || got["fieldbus.invalid"] != nil
			require.Equal(t, layer.Damaged(r), flagged, "Type %d: % X", r.Type, r.Data)
			require.Equal(t, r.Fault != phl.NoFault, got["fieldbus.line_error"] != nil)
			if i%3 == 0 {
				require.Contains(t, got, "fieldbus.bad_checksum")
				require.Equal(t, []string{"1"}, got["fieldbus.damaged"])
			}
		}
	})
}

func TestStockWiresharkOpensACaptureWithItsTimesDirectionAndDamage(t *testing.T) {
	got := tshark(t, write(t, []capture.Record{{Type: 3, Data: []byte{0x10, 8, 2, 0x49, 0, 0x16}, Direction: capture.Sent, Start: 1_700_000_000_123_456_789}}))
	require.Len(t, got, 1)
	assert.Contains(t, got[0]["frame.time_epoch"][0], ".123456789")
	assert.Equal(t, []string{"2"}, got[0]["frame.packet_flags_direction"])
	assert.Equal(t, []string{"1"}, got[0]["frame.packet_flags_crc_error"])
}

func TestFramesAreFoundInANetworkCapture(t *testing.T) {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	require.NoError(t, w.WriteFileHeader(1<<16, layers.LinkTypeEthernet))
	all := samples(t)
	var records []*capture.Record
	for _, c := range []struct {
		number int
		port   layers.UDPPort // zero is raw Ethernet
	}{{4, 34378}, {17, 17017}, {28, 28028}, {28, 0}} {
		r := &all[slices.IndexFunc(all, func(r capture.Record) bool { return r.Type == c.number && r.Framing >= phl.Datagram })]
		link := &layers.Ethernet{SrcMAC: make(net.HardwareAddr, 6), DstMAC: make(net.HardwareAddr, 6), EthernetType: 0x88B5}
		parts := []gopacket.SerializableLayer{link}
		if c.port != 0 {
			link.EthernetType = layers.EthernetTypeIPv4
			ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{127, 0, 0, 2}, DstIP: net.IP{127, 0, 0, 3}}
			parts = append(parts, ip, &layers.UDP{SrcPort: c.port, DstPort: c.port})
		}
		packet := gopacket.NewSerializeBuffer()
		require.NoError(t, gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true}, append(parts, gopacket.Payload(r.Data))...))
		require.NoError(t, w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(packet.Bytes()), Length: len(packet.Bytes())}, packet.Bytes()))
		records = append(records, r)
	}
	packets := tshark(t, file.Bytes(), "-X", "lua_script:fieldbus.lua")
	require.Len(t, packets, len(records))
	for i, r := range records {
		assert.Equal(t, expected(r).of(""), packets[i].of(fmt.Sprintf("type%d.", r.Type)))
	}
}
