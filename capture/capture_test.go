package capture_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ethernet"
)

var (
	request = []byte{0x10, 0x08, 0x02, 0x49, 0x53, 0x16}
	token   = []byte{0xDC, 0x02, 0x01}

	samples = []capture.Record{
		{Type: 3, Rate: 19200, Data: request, Direction: capture.Sent, Start: 1_700_000_000_123_456_789, End: 1_700_000_000_126_894_289},
		{Type: 3, Rate: 12e6, Data: token, Direction: capture.Received, Start: 5, End: 9, Exact: true, Fault: phl.ParityError, FaultAt: 2, Damaged: true},
		{Type: 4, Framing: phl.AddressBit, Data: []byte{0x81}, Marked: true, Continued: true, Link: 1, Port: 2},
		{Type: 17, Framing: phl.Datagram, Data: []byte{1}, Peer: phl.Addr{IP: netip.MustParseAddrPort("127.0.1.1:4000")}, AfterLoss: true},
		{Type: 28, Framing: phl.Datagram, Data: []byte{1, 2}, Peer: phl.Addr{MAC: [6]byte{2, 0, 0, 0, 0, 9}}, Port: 1},
	}
)

func write(tb testing.TB, options capture.Options, records ...capture.Record) []byte {
	var file bytes.Buffer
	w, err := capture.NewWriter(&file, options)
	require.NoError(tb, err)
	for i := range records {
		require.NoError(tb, w.Write(&records[i]))
	}
	require.NoError(tb, w.Flush())
	return file.Bytes()
}

// readAll returns a nil error for io.EOF.
func readAll(file []byte, selection capture.Selection) (records []capture.Record, err error) {
	r, err := capture.NewReader(bytes.NewReader(file))
	for err == nil {
		var record *capture.Record
		r.Select = selection
		if record, err = r.Next(); err == nil {
			records = append(records, *record)
			records[len(records)-1].Data = slices.Clone(record.Data)
		}
	}
	if errors.Is(err, io.EOF) {
		return records, nil
	}
	return records, err
}

func TestEveryFieldOfARecordSurvivesTheFile(t *testing.T) {
	got, err := readAll(write(t, capture.Options{}, samples...), capture.Selection{})
	require.NoError(t, err)
	assert.Equal(t, samples, got)
}

// Later releases must read this file as it is.
func TestAStoredCaptureOfVersion1KeepsItsMeaning(t *testing.T) {
	file, err := os.ReadFile(filepath.Join("testdata", "version1.pcapng"))
	require.NoError(t, err)
	got, err := readAll(file, capture.Selection{})
	require.NoError(t, err)
	assert.Equal(t, samples, got)
}

func TestLinkType257HoldsBareFramesWithTimeDirectionAndDamage(t *testing.T) {
	file := write(t, capture.Options{Type: 3, ProfibusDL: true}, samples[:2]...)
	plain, err := pcapgo.NewNgReader(bytes.NewReader(file), pcapgo.DefaultNgReaderOptions)
	require.NoError(t, err)
	data, _, err := plain.ReadPacketData()
	require.NoError(t, err)
	assert.EqualValues(t, 257, plain.LinkType())
	assert.Equal(t, request, data)

	got, err := readAll(file, capture.Selection{})
	require.NoError(t, err)
	require.Len(t, got, 2)
	assert.Equal(t, capture.Record{Type: 3, Data: request, Direction: capture.Sent, Start: samples[0].Start, End: samples[0].Start}, got[0])
	assert.True(t, got[1].Damaged)
}

func TestAWriterRefusesWhatItCannotKeep(t *testing.T) {
	_, err := capture.NewWriter(io.Discard, capture.Options{Type: 4, ProfibusDL: true})
	require.ErrorContains(t, err, "257 is for Type 3")
	w, err := capture.NewWriter(io.Discard, capture.Options{})
	require.NoError(t, err)
	require.ErrorContains(t, w.Write(&capture.Record{Data: token}), "name a type")
	require.ErrorContains(t, w.Write(&capture.Record{Type: 3, Data: make([]byte, capture.MaxFrame+1)}), "up to 65535")
}

func TestACaptureThatIsCutOffReadsUpToTheCut(t *testing.T) {
	whole := write(t, capture.Options{}, samples[0], samples[1], samples[3])
	ends := []int{len(write(t, capture.Options{})), len(write(t, capture.Options{}, samples[0])), len(write(t, capture.Options{}, samples[:2]...))}
	for cut := ends[0]; cut < len(whole); cut++ {
		got, err := readAll(whole[:cut], capture.Selection{})
		complete, between := slices.BinarySearch(ends, cut)
		if between {
			require.NoError(t, err)
		} else {
			require.ErrorIs(t, err, capture.ErrCut, "cut at %d", cut)
			complete--
		}
		require.Len(t, got, complete, "cut at %d", cut)
	}
	got, err := readAll(append(whole, make([]byte, 4096)...), capture.Selection{})
	require.ErrorIs(t, err, capture.ErrCut, "zeros, as after a power cut")
	assert.Len(t, got, 3)
}

func TestNoCorruptOctetCausesAPanicOrALargeAllocation(t *testing.T) {
	for _, whole := range [][]byte{write(t, capture.Options{}, samples[:3]...), tcpdump(t, layers.LinkTypeEthernet, datagram(t, 4000, token))} {
		refused := 0
		for at := range whole {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			for _, value := range []byte{0, 0x7F, 0xFF, whole[at] + 1} {
				file := slices.Clone(whole)
				file[at] = value
				if _, err := readAll(file, capture.Selection{}); err != nil {
					refused++
				}
			}
			runtime.ReadMemStats(&after)
			require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(8<<20), "octet %d", at)
		}
		assert.Positive(t, refused)
	}
}

func TestAnOversizeRecordIsRefusedWithItsLength(t *testing.T) {
	file := write(t, capture.Options{}, samples[0])
	binary.LittleEndian.PutUint32(file[len(write(t, capture.Options{}))+4:], 1<<30)
	_, err := readAll(file, capture.Selection{})
	require.ErrorContains(t, err, "record 1: a block's length is 1073741824")

	file = tcpdump(t, 257, token)
	binary.LittleEndian.PutUint32(file[24+8:], 1<<30)
	_, err = readAll(file, capture.Selection{})
	require.ErrorContains(t, err, "1073741824")
}

// tcpdump writes pcap as that program does.
func tcpdump(tb testing.TB, link layers.LinkType, packets ...[]byte) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	require.NoError(tb, w.WriteFileHeader(1<<18, link))
	for _, p := range packets {
		require.NoError(tb, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(7, 5000), CaptureLength: len(p), Length: len(p)}, p))
	}
	return file.Bytes()
}

func serialize(tb testing.TB, parts ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	require.NoError(tb, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, parts...))
	return buffer.Bytes()
}

func ethernetHeader(kind layers.EthernetType) *layers.Ethernet {
	return &layers.Ethernet{SrcMAC: net.HardwareAddr{2, 0, 0, 0, 0, 1}, DstMAC: net.HardwareAddr{2, 0, 0, 0, 0, 2}, EthernetType: kind}
}

func ipHeader() *layers.IPv4 {
	return &layers.IPv4{Version: 4, Id: 1, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{127, 0, 0, 2}, DstIP: net.IP{127, 0, 0, 3}}
}

func datagram(tb testing.TB, port layers.UDPPort, data []byte) []byte {
	return serialize(tb, ethernetHeader(layers.EthernetTypeIPv4), ipHeader(), &layers.UDP{SrcPort: port, DstPort: port}, gopacket.Payload(data))
}

func TestDatagramsAreTakenOutOfWhatTcpdumpWrites(t *testing.T) {
	ip := serialize(t, ipHeader(), &layers.UDP{SrcPort: 4000, DstPort: 4000}, gopacket.Payload(request))
	for link, packet := range map[layers.LinkType][]byte{
		layers.LinkTypeEthernet:  datagram(t, 4000, request),
		layers.LinkTypeRaw:       ip,
		layers.LinkTypeNull:      append([]byte{2, 0, 0, 0}, ip...),
		layers.LinkTypeLinuxSLL:  append([]byte{0, 0, 3, 4, 0, 6, 0, 0, 0, 0, 0, 0, 0, 0, 8, 0}, ip...),
		layers.LinkTypeLinuxSLL2: append([]byte{8, 0, 0, 0, 0, 0, 0, 1, 3, 4, 0, 6, 0, 0, 0, 0, 0, 0, 0, 0}, ip...),
	} {
		got, err := readAll(tcpdump(t, link, packet), capture.Selection{})
		require.NoError(t, err)
		peer := phl.Addr{IP: netip.MustParseAddrPort("127.0.0.2:4000")}
		assert.Equal(t, []capture.Record{{Framing: phl.Datagram, Data: request, Peer: peer, Start: 7_000_005_000, End: 7_000_005_000}}, got, "%v", link)
	}
}

func TestASelectionTakesOnePortOrEtherType(t *testing.T) {
	raw := serialize(t, ethernetHeader(layers.EthernetType(ethernet.Experimental)), gopacket.Payload{3})
	arp := serialize(t, ethernetHeader(layers.EthernetTypeARP), gopacket.Payload{4})
	file := tcpdump(t, layers.LinkTypeEthernet, datagram(t, 4000, []byte{1}), datagram(t, 5000, []byte{2}), raw, arp)
	for selection, want := range map[capture.Selection][]byte{{}: {1, 2, 3}, {Port: 5000}: {2}, {EtherType: ethernet.Experimental}: {3}} {
		records, err := readAll(file, selection)
		require.NoError(t, err)
		var got []byte
		for _, r := range records {
			got = append(got, r.Data[0])
		}
		assert.Equal(t, want, got, "%+v", selection)
	}
}

func TestAFragmentedDatagramIsPutTogether(t *testing.T) {
	data := bytes.Repeat(request, 400)
	udp := serialize(t, &layers.UDP{SrcPort: 4000, DstPort: 4000}, gopacket.Payload(data))
	first, second := ipHeader(), ipHeader()
	first.Flags, second.FragOffset = layers.IPv4MoreFragments, 1480/8
	got, err := readAll(tcpdump(t, layers.LinkTypeRaw, serialize(t, first, gopacket.Payload(udp[:1480])), serialize(t, second, gopacket.Payload(udp[1480:]))), capture.Selection{})
	require.NoError(t, err)
	require.Len(t, got, 1)
	assert.Equal(t, data, got[0].Data)
}

func TestAnUnknownLinkTypeIsNamed(t *testing.T) {
	_, err := readAll(tcpdump(t, layers.LinkTypeIEEE802_11, token), capture.Selection{})
	require.ErrorContains(t, err, "its link type is 105")
}

func FuzzReader(f *testing.F) {
	f.Add(write(f, capture.Options{}, samples...))
	f.Add(tcpdump(f, layers.LinkTypeEthernet, datagram(f, 4000, request)))
	f.Fuzz(func(t *testing.T, file []byte) {
		records, _ := readAll(file, capture.Selection{})
		for _, r := range records {
			require.LessOrEqual(t, len(r.Data), capture.MaxFrame)
			require.LessOrEqual(t, r.FaultAt, len(r.Data))
		}
	})
}
