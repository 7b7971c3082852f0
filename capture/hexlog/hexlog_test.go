package hexlog_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/hexlog"
	"github.com/fieldbus/fieldbus/phl"
)

// read returns the chunks, each with octets of its own, and the unreadable lines.
func read(r io.Reader, options hexlog.Options) (chunks []hexlog.Chunk, doubts []string, err error) {
	log := hexlog.NewReader(r, options)
	for {
		c, err := log.Next()
		if doubt, ok := errors.AsType[*hexlog.LineError](err); ok {
			doubts = append(doubts, doubt.Error())
			continue
		}
		if errors.Is(err, io.EOF) {
			return chunks, doubts, nil
		}
		if err != nil {
			return chunks, doubts, err
		}
		chunks = append(chunks, *c)
		chunks[len(chunks)-1].Data = bytes.Clone(c.Data)
	}
}

func octetsOf(t *testing.T, text string, options hexlog.Options) string {
	t.Helper()
	chunks, doubts, err := read(strings.NewReader(text), options)
	require.NoError(t, err, text)
	assert.Empty(t, doubts, text)
	var all []byte
	for _, c := range chunks {
		all = append(all, c.Data...)
	}
	return fmt.Sprintf("% X", all)
}

const clean = "10 08 02 49 53 16 E5 DC 02 01"

func TestEverySpellingOfOctetsGivesTheSame(t *testing.T) {
	for _, text := range []string{
		"10 08 02 49 53 16\nE5\nDC 02 01\n",
		"100802495316\ne5\ndc0201",
		"1008 0249 5316\nE5\nDC02 01",
		"10,08,02,49,53,16\nE5\nDC, 02, 01,",
		"10;08;02;49;53;16\nE5\nDC;02;01",
		"10:08:02:49:53:16\nE5\nDC:02:01",
		"10-08-02-49-53-16\nE5\nDC-02-01",
		"10\t08\t02  49   53 16 \n  E5\n\tDC 02 01",
		"0x10 0x08 0x02 0x49 0x53 0x16\n0xE5\n0XDC,0X02,0X01",
		"0x10,0x8,0x2,0x49,0x53,0x16\n0xe5\n0xdc0x020x01",
		"10h 08h 02h 49h 53h 16h\n0E5H\nDCh 2h 1h",
		"$10 $08 $02 $49 $53 $16\n$E5\n$DC$02$01",
		`b'\x10\x08\x02\x49\x53\x16'` + "\n" + `"\xe5"` + "\n" + `\xdc\x02\x01`,
		"uint8_t request[] = { 0x10, 0x08, 0x02, 0x49, 0x53, 0x16 };\n{0xE5},\n[0xDC, 0x02, 0x01]",
		"[10] [08] [02] [49] [53] [16]\n<E5>\n(DC 02 01)",
		"\"10 08 02 49 53 16\"\n\"E5\"\n“DC 02 01”",
		"10\u00a008\u00a002 49 53\u200b 16\nE5\nDC 02 01",
		"\x1b[32m10 08 02 49 53 16\x1b[0m\nE5\nDC 02 01",
		"10 08 02 49 53 16\r\nE5\r\n\r\nDC 02 01\r\n",
		"10 08 02 49 53 16\rE5\rDC 02 01\r",
		"\xEF\xBB\xBF10 08 02 49 53 16\nE5\nDC 02 01",
		"10\n08\n02\n49\n53\n16\nE5\nDC\n02\n01\n",
	} {
		assert.Equal(t, clean, octetsOf(t, text, hexlog.Options{}), "%q", text)
	}
}

func TestWhatSurroundsTheOctetsIsPassedOver(t *testing.T) {
	for _, form := range []string{
		"TX: %s", "RX:%s", "tx %s", "TX> %s", "<- %s", ">> %s", "--> %s", "[TX] %s", "Master: %s", "M->S: %s", "Slave 8: %s",
		"12:30:45.123 %s", "12:30:45 %s", "[12:30:45.123456] RX: %s", "12:30:45,123 TX %s", "12:30:45:123 -> %s", "1:02:03 PM %s",
		"2026-03-01 12:30:45.123 TX: %s", "2026-03-01T12:30:45.123Z %s", "2026-03-01T12:30:45+01:00 RX %s", "01/03/2026 12:30:45 %s",
		"01.03.2026 12:30:45,123;TX;%s", "0.001250 %s", "[  12.345678] rx: %s", "(1712345678.123456) %s", "+1.5ms %s", "1250 ms: %s", "[1234] TX: %s",
		"Mar  1 12:30:45 host app[311]: RX: %s", "I (5123) profibus: TX: %s", "PHY-serial: sending %s", "3: %s", "#12: %s", "Frame 12: %s",
		"RX (6 bytes): %s", "TX[6]: %s", "7,0.25,TX,%s", "3E-03,TX,%s", "1.25e-05,%s", "0,001;RX;%s", "2026-03-01 12:30:45.123456 RX\x00: %s", "123456 TX: %s", "12:30:45.123 COM3 RX %s", "RX len=6: %s", "RX 12 bytes: %s",
		"%s # 68 was here", "%s // a note", "%s ; a note", "%s /* 10 */", "%s -- a note", "%s (status request)", "%s   status request",
	} {
		text := fmt.Sprintf(form+"\n"+form+"\n"+form+"\n", "10 08 02 49 53 16", "E5", "DC 02 01")
		assert.Equal(t, clean, octetsOf(t, text, hexlog.Options{}), form)
	}
}

func TestTitlesAndCommentsHoldNoOctets(t *testing.T) {
	for _, title := range []string{
		"PROFIBUS log of line 2", "Capture 2026-03-01", "=========", "-----", "# 68 05 05", "// 68 05", "; 68 05 05", "% 68 05",
		"Time,Direction,Data", "A bad face", "Station 12 at 19200 baud", "Übertragung vom Gerät", "\xDCbertragung vom Ger\xE4t", "通信记录 通信记录 通信记录", "Data", "ET 200S",
	} {
		assert.Equal(t, clean, octetsOf(t, title+"\n\n10 08 02 49 53 16\n"+title+"\nE5\nDC 02 01\n", hexlog.Options{}), title)
	}
}

func TestUTF16GivesTheSameAsASCII(t *testing.T) {
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			text, err := unicode.UTF16(order, mark).NewEncoder().String("TX: 10 08 02 49 53 16\r\nE5\r\nDC 02 01\r\n")
			require.NoError(t, err)
			assert.Equal(t, clean, octetsOf(t, text, hexlog.Options{}))
		}
	}
}

func TestADumpLosesItsOffsetsAndCharacters(t *testing.T) {
	const want = "68 0B 0B 68 81 88 08 3E 3C 02 05 00 FF 80 E0 F1 16 41 42"
	for name, text := range map[string]string{
		"hexdump -C": "00000000  68 0b 0b 68 81 88 08 3e  3c 02 05 00 ff 80 e0 f1  |h..h...><.......|\n" +
			"00000010  16 41 42                                          |.AB|\n00000013\n",
		"xxd": "00000000: 680b 0b68 8188 083e 3c02 0500 ff80 e0f1  h..h...><.......\n00000010: 1641 42                                  .AB\n",
		"xxd -g1": "00000000: 68 0b 0b 68 81 88 08 3e 3c 02 05 00 ff 80 e0 f1  h..h...><.......\n" +
			"00000010: 16 41 42                                         .AB\n",
		"xxd -p":    "680b0b688188083e3c020500ff80e0f116\n4142\n",
		"od -t x1":  "0000000 68 0b 0b 68 81 88 08 3e 3c 02 05 00 ff 80 e0 f1\n0000020 16 41 42\n0000023\n",
		"Wireshark": "0000   68 0b 0b 68 81 88 08 3e 3c 02 05 00 ff 80 e0 f1   h..h...><.......\n0010   16 41 42                                          .AB\n",
	} {
		assert.Equal(t, want, octetsOf(t, text, hexlog.Options{}), name)
	}
}

func TestAStarInADumpStandsForRepeatedRows(t *testing.T) {
	text := "00000000  e5 e5 e5 e5 e5 e5 e5 e5  e5 e5 e5 e5 e5 e5 e5 e5  |................|\n*\n00000030  dc  |.|\n00000031\n"
	assert.Equal(t, strings.Repeat("E5 ", 48)+"DC", octetsOf(t, text, hexlog.Options{}))
}

func TestBinaryIsTakenAsItIs(t *testing.T) {
	assert.Equal(t, clean, octetsOf(t, "\x10\x08\x02\x49\x53\x16\xE5\xDC\x02\x01", hexlog.Options{}))
	assert.Equal(t, "E5", octetsOf(t, "\xE5", hexlog.Options{}))
	assert.Equal(t, "45 35", octetsOf(t, "E5", hexlog.Options{Format: hexlog.Raw}))
}

func TestADoubtfulLineIsNamedWithItsCauseAndReadingGoesOn(t *testing.T) {
	for line, cause := range map[string]string{
		"10 08 02 49 53 1":           `"1" is not pairs`,
		"10 08 O2 49 53 16":          `"O2" is not pairs`,
		"10 08 02 4G 53 16":          `"4G" is not pairs`,
		"10080249531":                `"10080249531" is not pairs`,
		"10 08 02 and 49 53 16":      `both sides of "and"`,
		"1234 10 08 02 49 53 16":     `"1234" may be octets, or a time`,
		"0000000 0810 4902 1653":     "16-bit words",
		"16, 8, 2, 73, 83, 22":       "is not pairs",
		"10 08 02 ... 53 16":         `"..."`,
		"00000000  10 0x 02  |...|":  `"0x" is not pairs`,
		"10 08 02 \x1b]0;x\a1 53 16": "",
	} {
		chunks, doubts, err := read(strings.NewReader("E5\n"+line+"\nDC 02 01\n"), hexlog.Options{})
		require.NoError(t, err)
		if assert.Len(t, doubts, 1, line) {
			assert.Contains(t, doubts[0], "line 2: ")
			assert.Contains(t, doubts[0], cause)
			assert.NotContains(t, doubts[0], "\x1b")
		}
		assert.Len(t, chunks, 2, line)
	}
}

func TestOptionsSettleWhatIsAmbiguous(t *testing.T) {
	assert.Equal(t, "10 08 02", octetsOf(t, "1234 10 08 02", hexlog.Options{Skip: 1}))
	assert.Equal(t, "12 34 10 08 02", octetsOf(t, "1234 10 08 02", hexlog.Options{Format: hexlog.Hex}))
	assert.Equal(t, "10 08 02", octetsOf(t, "1234 10 08 02", hexlog.Options{Format: hexlog.Dump}))
}

func TestStampsAndDirectionsAreKept(t *testing.T) {
	noon := phl.Time(time.Date(2026, 3, 1, 11, 0, 0, 250e6, time.UTC).UnixNano())
	for text, want := range map[string]hexlog.Chunk{
		"2026-03-01T12:00:00.25+01:00 TX: E5":   {Time: noon, Resolution: 10 * time.Millisecond, Direction: capture.Sent},
		"[00:00:01.000002] recv E5":             {Time: 1_000_002_000, Resolution: time.Microsecond, Direction: capture.Received},
		"23:59:59 E5\n00:00:01 E5":              {Time: phl.Time(24*time.Hour + time.Second), Resolution: time.Second},
		"+1.5ms E5\n+2.0ms E5":                  {Time: 3_500_000, Resolution: 100 * time.Microsecond},
		"RX: 10 08 02 49 53 16\n10 08 02 49 53": {},
	} {
		chunks, _, err := read(strings.NewReader(text), hexlog.Options{})
		require.NoError(t, err)
		got := chunks[len(chunks)-1]
		got.Data, got.Line = nil, 0
		assert.Equal(t, want, got, text)
	}
}

// endless repeats one character, and counts how often.
type endless struct {
	character byte
	given     int
}

func (e *endless) Read(p []byte) (int, error) {
	e.given += copy(p, bytes.Repeat([]byte{e.character}, len(p)))
	return len(p), nil
}

func TestAnEndlessLineIsRefusedEarly(t *testing.T) {
	for _, character := range []byte("A #") {
		source := &endless{character: character}
		_, _, err := read(source, hexlog.Options{})
		require.ErrorContains(t, err, "line 1 is longer than")
		assert.Less(t, source.given, 2<<20)
	}
}

func TestTheWayThatAPipeDeliversTextDoesNotMatter(t *testing.T) {
	for _, text := range []string{"TX: 10 08 02 49 53 16\r\nE5\r\n", "\xEF\xBB\xBFE5 10\r\nE5", "\xFF\xFEE\x005\x00\n\x00E\x005\x00", "E\x005\x00\n\x00E\x005\x00"} {
		whole, _, err := read(strings.NewReader(text), hexlog.Options{})
		require.NoError(t, err)
		dripped, _, err := read(iotest.OneByteReader(strings.NewReader(text)), hexlog.Options{})
		require.NoError(t, err)
		assert.Len(t, whole, 2)
		assert.Equal(t, whole, dripped, "%q", text)
	}
}

func FuzzReader(f *testing.F) {
	f.Add("12:30:45.123 TX: 10 08 02 49 53 16 # note\n")
	f.Add("00000000  e5 e5  |..|\n*\n00000010  dc  |.|\n")
	f.Add("2026-03-01T12:30:45+01:00 [0x10, 0E5h] +1.5 ms\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		log := hexlog.NewReader(strings.NewReader(text), hexlog.Options{})
		for range 1000 {
			c, err := log.Next()
			if _, goesOn := errors.AsType[*hexlog.LineError](err); err != nil && !goesOn {
				return
			}
			require.True(t, err != nil || len(c.Data) > 0)
		}
	})
}

func Example() {
	log := hexlog.NewReader(strings.NewReader("Line 2\n12:00:00.5 TX: 0x10,0x08,0x02,0x49,0x53,0x16\nRX: e5 # at once\n"), hexlog.Options{})
	for chunk, err := log.Next(); err == nil; chunk, err = log.Next() {
		fmt.Printf("line %d, %v: % X\n", chunk.Line, chunk.Direction, chunk.Data)
	}
	// Output:
	// line 2, tx: 10 08 02 49 53 16
	// line 3, rx: E5
}
