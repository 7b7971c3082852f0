package pdu_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

func TestIdentifiersGiveTheLengthsOfTheData(t *testing.T) {
	for config, want := range map[string]string{
		"13 25 1F 1F 1F 27":          "52 octets in, 14 out", // as a logged device exchanges
		"C6 84 86 01 02 03 04 05 06": "7 octets in, 5 out",
		"42 84 08 05 A4":             "5 octets in, 5 out",
		"00 F1 80 7F":                "4 octets in, 132 out",
		"0F":                         "the configuration, octet 0: identifier 0F has 15 vendor octets; allowed: 0 to 14",
		"10 C0 01":                   "the configuration, octet 1: identifier C0 needs 3 octets, and 2 are left",
		"40 7F 40 7F":                "the configuration has 256 octets in, 0 out; allowed: 244 each way",
	} {
		c, err := pdu.DecodeConfiguration(testenv.Hex(t, config))
		if err != nil {
			require.EqualError(t, err, want)
		} else {
			require.Equal(t, want, c.String())
		}
	}
}

func TestWatchdogIsNeverShorterThanAskedFor(t *testing.T) {
	for _, c := range []struct {
		asked, want time.Duration
		x           pdu.Extension
	}{
		{time.Nanosecond, 20 * time.Millisecond, pdu.Extension{}},
		{2570 * time.Millisecond, 2580 * time.Millisecond, pdu.Extension{}}, // 257 is prime
		{650250 * time.Millisecond, 650250 * time.Millisecond, pdu.Extension{}},
		{15 * time.Millisecond, 15 * time.Millisecond, pdu.Extension{0x04}},
	} {
		var p pdu.Parameters
		require.NoError(t, p.SetWatchdog(c.asked, c.x))
		require.Equal(t, c.want, p.Watchdog(c.x))
	}
}

func TestBlocksArePutIntoWords(t *testing.T) {
	for octets, want := range map[string]string{
		"08 FE 01 01 20 00 00 80": "status FE in slot 1 appears, data 20 00 00 80", // a PA device's manual
		"06 82 00 00 24 C0":       "slot 2 has a fault, slot 3 has the wrong module, slot 8 has no module",
		"04 03 05 1A":             "pull alarm in slot 5 is gone",
		"03 82 3D":                "device data 82 3D",
		"43 01 80":                "fault in module 0, 15",
		"82 45 26":                "module 2, input 5: broken line",
		"C3":                      "revision 3",
		"00 01":                   "a block of the wrong length, 00 01",
		"82 45":                   "a block of the wrong length, 82 45",
	} {
		blocks := pdu.Diagnosis{Extended: testenv.Hex(t, octets), Dialect: pdu.Dialect{DPV1: true}}.Blocks()
		require.Equal(t, "["+want+"]", fmt.Sprint(blocks))
	}
	require.Equal(t, "[device data 03 05 1A]", fmt.Sprint(pdu.Diagnosis{Extended: []byte{4, 3, 5, 0x1A}}.Blocks()), "without DP-V1")
}

func TestDiagnosisHasTheKeysThatScriptsRelyOn(t *testing.T) {
	d, err := pdu.DecodeDiagnosis(testenv.Hex(t, "FF FF FF 00 0B 0D 80 40 21"))
	require.NoError(t, err)
	text, err := json.Marshal(d)
	require.NoError(t, err)
	require.JSONEq(t, `{"ident":2829,"master":0,"flags":["absent","not_ready","cfg_fault","ext_diag","not_supported","invalid_reply","prm_fault",
		"master_lock","prm_req","stat_diag","watchdog_on","freeze","sync","deactivated","overflow"],
		"blocks":[{"kind":"channel","hex":"804021","text":"module 0, input 0: short circuit","module":0,"channel":0,"fault":1}]}`, string(text))
}

func TestIdentificationHasItsFieldsInOrder(t *testing.T) {
	record := bytes.Join([][]byte{
		testenv.Hex(t, "08 00 FD E8 00 00 00 00 00 00 00 00 00 00 00 2A"), []byte("6ES7 151-1AA05-0AB0 S C-X9          "),
		testenv.Hex(t, "00 03 56 02 01 00 00 07 F6 00 00 04 01 01 00 1E"),
	}, nil)
	id, err := pdu.DecodeIdentification(record)
	require.NoError(t, err)
	require.Equal(t, pdu.Identification{
		Manufacturer: 42, Order: "6ES7 151-1AA05-0AB0", Serial: "S C-X9", Hardware: 3, Software: pdu.Revision{Letter: 'V', Major: 2, Minor: 1},
		Changes: 7, Profile: 0xF600, ProfileType: 4, Version: 0x0101, Supported: 0x1E,
	}, id)
	again, err := id.Append(nil)
	require.NoError(t, err)
	require.Equal(t, record, again)
}

func TestARefusalMatchesItsCode(t *testing.T) {
	_, err := pdu.DecodeRecord(testenv.Hex(t, "DE 80 B2 07"), true)
	require.EqualError(t, err, "refused: no such slot (B2, vendor's code 07)")
	require.ErrorIs(t, err, pdu.InvalidSlot)
	require.ErrorIs(t, err, common.ErrRefused)
	require.NotErrorIs(t, err, pdu.InvalidIndex)
}

// What decodes must encode to something that decodes to the same, and what does
// not must say why.
func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		"B8 14 01 0B 0B 0D 00 C0 00 00", "08 0C 00 01 0B 0D 03 82 3D 42 01 81 43 26 C1 06 82 00 00 24 C0 05 02 03 09 AA", "C2 84 86 01 02 11", "28 01",
		"5E 03 30 04 81 00 01 07", "DE 80 B0 00", "57 00 00 00 00 64 01 00 00 00 00 00 00 02 00 02 00 00 00 00", "56 30 00 64", "58 00 13",
	} {
		octets := testenv.Hex(f, seed)
		for n := range len(octets) + 1 {
			f.Add(octets[:n])
		}
	}
	f.Add(append([]byte(pdu.IdentificationCall), make([]byte, 64)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		roundTrip(t, data, pdu.DecodeParameters, func(p pdu.Parameters) []byte { return p.Append(nil) })
		roundTrip(t, data, pdu.DecodeControl, func(c pdu.Control) []byte { return c.Append(nil) })
		roundTrip(t, data, pdu.DecodeAddressChange, func(a pdu.AddressChange) []byte { return a.Append(nil) })
		roundTrip(t, data, pdu.DecodeOpening, func(o pdu.Opening) []byte { return o.Append(nil) })
		roundTrip(t, data, pdu.DecodeRedirection, func(r pdu.Redirection) []byte { return r.Append(nil) })
		roundTrip(t, data, pdu.DecodeAcceptance, func(a pdu.Acceptance) []byte { return a.Append(nil) })
		roundTrip(t, data, pdu.DecodeIdentification, func(id pdu.Identification) []byte {
			record, _ := id.Append(nil)
			return record
		})
		roundTrip(t, data, pdu.DecodeConfiguration, func(c pdu.Configuration) (octets []byte) {
			for _, id := range c.Identifiers {
				octets = append(octets, id.Octets...)
			}
			return octets
		})
		for _, either := range []bool{false, true} {
			decodeRecord := func(data []byte) (pdu.Record, error) { return pdu.DecodeRecord(data, either) }
			roundTrip(t, data, decodeRecord, func(r pdu.Record) []byte { return r.Append(nil) })
			if _, err := decodeRecord(data); (pdu.DescribeAcyclic(data, either) == "") && err == nil {
				t.Fatal("a record has no description")
			}
			roundTrip(t, data, pdu.DecodeDiagnosis, func(d pdu.Diagnosis) []byte { return fromBlocks(t, d, either) })
		}
	})
}

func fromBlocks(t *testing.T, d pdu.Diagnosis, dpv1 bool) []byte {
	d.Dialect.DPV1 = dpv1
	_, err := json.Marshal(d)
	require.NoError(t, err)
	blocks := d.Blocks()
	d.Extended = nil
	for _, b := range blocks {
		switch b.Kind {
		case pdu.ChannelBlock:
			d.Extended = b.Channel.Append(d.Extended)
		case pdu.AlarmBlock, pdu.StatusBlock:
			d.Extended = b.Alarm.Append(d.Extended)
		default:
			d.Extended = append(d.Extended, b.Octets...)
		}
	}
	return d.Append(nil)
}

func roundTrip[T any](t *testing.T, data []byte, decode func([]byte) (T, error), encode func(T) []byte) {
	first, err := decode(data)
	if err != nil {
		require.True(t, errors.Is(err, common.ErrInvalid) || errors.Is(err, common.ErrRefused), err.Error())
		return
	}
	second, err := decode(encode(first))
	require.NoError(t, err)
	require.Equal(t, first, second)
}
