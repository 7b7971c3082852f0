package trace_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
)

// busFrame is a Type 3 frame, as it was on the bus.
type busFrame struct {
	octets  []byte
	reply   bool
	damaged bool
	fault   int // the offset of a parity error, and one
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// randomFrames builds frames by IEC 61158-4-3, 7.2 to 7.5. The first is sound and has a checksum.
func randomFrames(random *rand.Rand) (frames []busFrame) {
	for i := range 3 + random.IntN(pick(random, 4, 40)) {
		f := busFrame{reply: i%2 == 1}
		body := []byte{byte(random.IntN(126)), byte(random.IntN(126)), pick[byte](random, 0x6D, 0x5D, 0x7D)}
		if f.reply {
			body[2] = 0x08
		}
		head, data := []byte{0x10}, 0
		switch kind := random.IntN(8); {
		case kind < 2 && f.reply:
			frames = append(frames, busFrame{octets: []byte{0xE5}, reply: true})
			continue
		case kind == 0 && i > 0:
			frames = append(frames, busFrame{octets: []byte{0xDC, body[0], body[1]}})
			continue
		case kind == 2:
			head, data = []byte{0xA2}, 8
		case kind > 3:
			data = 1 + random.IntN(pick(random, 7, 26))
			head = []byte{0x68, byte(3 + data), byte(3 + data), 0x68}
		}
		for range data {
			body = append(body, byte(random.Uint32()))
		}
		var sum byte
		for _, octet := range body {
			sum += octet
		}
		if f.damaged = i > 0 && random.IntN(8) == 0; f.damaged {
			body[random.IntN(len(body))] ^= 1 << random.IntN(7)
		}
		f.octets = slices.Concat(head, body, []byte{sum, 0x16})
		frames = append(frames, f)
	}
	return frames
}

// logRow is what one line of a log may show.
type logRow struct {
	*busFrame
	part           []byte
	number, offset int
	total          int // of the octets before it in its direction
	at             time.Duration
}

type rowText func(*logRow) string

func fixed(text string) rowText { return func(*logRow) string { return text } }

func eachOctet(open, format, separator, end string, value func(byte) int64) rowText {
	return func(r *logRow) string {
		var words []string
		for _, octet := range r.part {
			words = append(words, fmt.Sprintf(format, value(octet)))
		}
		return open + strings.Join(words, separator) + end
	}
}

func quoted(open, mark string, escapeOf func(octet byte) string) rowText {
	return func(r *logRow) string {
		text := open + mark
		for _, octet := range r.part {
			if octet >= ' ' && octet <= '~' && !strings.ContainsRune(`\'"$`, rune(octet)) {
				text += string(rune(octet))
			} else {
				text += escapeOf(octet)
			}
		}
		return text + mark
	}
}

func randomNotation(random *rand.Rand) (text rowText, dumped bool) {
	unsigned, signed := func(b byte) int64 { return int64(b) }, func(b byte) int64 { return int64(int8(b)) }
	extended := func(b byte) int64 { return int64(uint32(int8(b))) }
	if random.IntN(3) == 0 {
		return eachOctet("", pick(random, "%02X", "%02x"), " ", pick(random, "", " "), unsigned), true
	}
	brackets := pick(random, [2]string{}, [2]string{}, [2]string{"[", "]"}, [2]string{"{ ", " };"}, [2]string{"#[", "]"}, [2]string{`"`, `"`})
	list := func(format string, value func(byte) int64, separators ...string) rowText {
		return eachOctet(brackets[0], format, pick(random, separators...), brackets[1], value)
	}
	return pick(random,
		list("%02X", unsigned, ".", ":", "-", ",", ", ", "", "|"), list("%X", unsigned, " ", ","), list("%d", unsigned, " ", ", ", ","),
		list("%d", signed, ", ", " "), list("0x%02x", extended, " ", ", "), list("%02X", extended, " "), list("0x%X", unsigned, ",", " "),
		list("16#%02X", unsigned, ", ", " "), list("B#16#%X", unsigned, ", "), list("%02Xh", unsigned, " "), list("<%02X>", unsigned, ""), list("%03d", unsigned, " "),
		quoted("b", "'", func(b byte) string { return fmt.Sprintf(`\x%02x`, b) }),
		quoted("", `"`, func(b byte) string { return fmt.Sprintf(`\%03o`, b) }),
		quoted("", "'", func(b byte) string { return fmt.Sprintf("$%02X", b) }),
	), false
}

func randomStamp(random *rand.Rand) rowText {
	start := time.Date(2025, time.Month(1+random.IntN(12)), 1+random.IntN(28), random.IntN(24), random.IntN(60), 58, 0, time.UTC)
	form := pick(random, "15:04:05.000", "[15:04:05]", time.Stamp, time.StampMicro, time.RFC3339Nano, time.ANSIC, time.RFC1123, "02 Jan 2006 15:04:05",
		"01/02/2006 3:04:05 PM", "02.01.06 15:04:05,000", "January 2, 2006 15:04:05", "2006年01月02日 15:04:05", "20060102-150405", "[02/Jan/2006:15:04:05 -0700]")
	return pick(random, fixed(""),
		func(r *logRow) string { return start.Add(r.at).Format(form) }, func(r *logRow) string { return start.Add(r.at).Format(form) },
		func(r *logRow) string { return fmt.Sprintf("%.6f", r.at.Seconds()-0.05) },
		func(r *logRow) string { return fmt.Sprintf("I (%d)", r.at.Milliseconds()) },
		func(r *logRow) string { return fmt.Sprint(r.number) })
}

func randomLabel(random *rand.Rand) rowText {
	encoded := func(text string, _ error) string { return text }
	sides := pick(random, [2]string{}, [2]string{"TX", "RX"}, [2]string{"TX:", "RX:"}, [2]string{"->", "<-"}, [2]string{"Master request:", "Reply:"},
		[2]string{"发→◇", "收←◆"}, [2]string{"uart-1:", "uart-1:"}, [2]string{"gw1 dpd[612]: sent", "gw1 dpd[612]: got"}, [2]string{"COM3 W", "COM3 R"},
		[2]string{encoded(simplifiedchinese.GBK.NewEncoder().String("发送")), encoded(simplifiedchinese.GBK.NewEncoder().String("接收"))},
		[2]string{encoded(japanese.ShiftJIS.NewEncoder().String("送信")), encoded(japanese.ShiftJIS.NewEncoder().String("受信"))},
		[2]string{encoded(charmap.Windows1251.NewEncoder().String("Передано:")), encoded(charmap.Windows1251.NewEncoder().String("Принято:"))})
	count := pick(random, "", "", "", " Length %d:", " (%d bytes)", "[%d] =")
	return func(r *logRow) string {
		label := sides[0]
		if r.reply {
			label = sides[1]
		}
		if count != "" {
			label += fmt.Sprintf(count, len(r.part))
		}
		return label
	}
}

func characters(r *logRow) string {
	return strings.Repeat("   ", max(16-len(r.part), 0)) + "  |" + strings.Map(func(c rune) rune {
		if c < ' ' || c > '~' {
			return '.'
		}
		return c
	}, string(slices.Collect(func(yield func(rune) bool) {
		for _, octet := range r.part {
			yield(rune(octet))
		}
	}))) + "|"
}

// randomLog writes frames in a layout that it composes, and may give some a parity error.
func randomLog(random *rand.Rand, frames []busFrame) string {
	notation, dumped := randomNotation(random)
	stamp, label, width := randomStamp(random), randomLabel(random), pick(random, 256, 256, 256, 16, 8, 1)
	offset, suffix := fixed(""), pick(random, fixed(""), fixed(""), fixed(" □"), func(r *logRow) string { return fmt.Sprintf(" (%d)", len(r.part)) })
	if width == 16 || width == 8 {
		offset = pick(random, offset,
			func(r *logRow) string { return fmt.Sprintf("%04X  ", r.total) },
			func(r *logRow) string { return fmt.Sprintf("%d:", r.offset) },
			func(r *logRow) string { return fmt.Sprintf("0x%08x   ", 0x3FFB4F10+r.offset) })
		if dumped && random.IntN(2) == 0 {
			suffix = characters
		}
	}
	var log strings.Builder
	glue, style, delimiter := pick(random, " ", " ", "\t", ""), random.IntN(6), pick(random, ",", ";", "\t")
	if style == 0 {
		log.WriteString(strings.Join([]string{"No", "Time [s]", "Data", "Parity Error\n"}, delimiter))
	}
	row, totals := logRow{}, map[bool]int{}
	for i := range frames {
		row.busFrame, row.offset, row.at = &frames[i], 0, row.at+20*time.Millisecond
		if style == 0 && i > 0 && len(row.octets) > 3 && random.IntN(8) == 0 {
			row.damaged, row.fault = true, 1+random.IntN(len(row.octets))
		}
		if style == 2 && random.IntN(4) == 0 {
			fmt.Fprintln(&log, stamp(&row), pick(random, "port opened at 19200 baud", "waiting for station 8", "heap: 18344 free"))
		}
		for row.part = range slices.Chunk(row.octets, width) {
			row.number, row.total, row.at = row.number+1, totals[row.reply], row.at+573*time.Microsecond
			before, data := strings.TrimSpace(stamp(&row)+" "+label(&row)), offset(&row)+notation(&row)
			switch {
			case style == 0:
				if data = notation(&row); strings.ContainsAny(data, delimiter) && !strings.Contains(data, `"`) {
					data = `"` + data + `"`
				}
				mark := map[bool]string{true: "Error"}[row.fault > row.offset && row.fault <= row.offset+len(row.part)]
				fmt.Fprintln(&log, strings.Join([]string{fmt.Sprint(row.number), fmt.Sprintf("%.7f", row.at.Seconds()-0.03), data, mark}, delimiter))
			case style == 1 && row.offset == 0:
				fmt.Fprintf(&log, "%s\n %s\n", map[bool]string{true: stamp(&row) + " <", false: stamp(&row) + " >"}[row.reply], data)
			case style == 1:
				fmt.Fprintf(&log, " %s\n", data)
			case glue == "" && label(&row) != "":
				fmt.Fprintln(&log, before+data+suffix(&row))
			default:
				fmt.Fprintln(&log, before+max(glue, map[bool]string{true: " "}[glue == ""])+data+suffix(&row))
			}
			row.offset, totals[row.reply] = row.offset+len(row.part), row.total+len(row.part)
		}
	}
	return strings.ReplaceAll(log.String(), "\n", pick(random, "\n", "\r\n"))
}
