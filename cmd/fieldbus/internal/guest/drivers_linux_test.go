package guest

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/type3/frame"
)

var ports = []string{"ttyS1", "ttyUSB0"}

// The cases share one guest, since booting takes most of the time.
func TestOnTheKernelsDrivers(t *testing.T) {
	m := boot(t)
	for _, port := range ports {
		go mirror(m.far[port])
	}
	for _, c := range []struct {
		name string
		test func(*testing.T, *machine)
	}{
		{"ports tells the truth", portsTellsTheTruth},
		{"a rate is real or refused", aRateIsRealOrRefused},
		{"parity is set and checked", parityIsSetAndChecked},
		{"the address bit", theAddressBit},
		{"the transmitter is left off", theTransmitterIsLeftOff},
		{"a port in use is left alone", aPortInUseIsLeftAlone},
		{"the doctor", theDoctor},
		{"real-time priority", realTimePriority},
		{"unplugging", unplugging},
	} {
		t.Run(c.name, func(t *testing.T) { c.test(t, m) })
	}
}

// mirror is slave 8, which returns the data of an SRD. It waits as long as a request takes on a line.
func mirror(line net.Conn) {
	stream := frame.Stream{Found: func(item *frame.Item) {
		if f := &item.Frame; item.Err == nil && f.IsRequest() && f.DA == 8 {
			reply := frame.Frame{DA: f.SA, SA: 8, FC: frame.Response(frame.OK, frame.Slave), Data: f.Data}
			if len(f.Data) > 0 {
				reply.FC = frame.Response(frame.DL, frame.Slave)
			}
			octets, _ := reply.Append(nil)
			time.Sleep(15 * time.Millisecond)
			_, _ = line.Write(octets) // the next read fails too
		}
	}}
	octets := make([]byte, frame.MaxSize)
	for n, err := line.Read(octets); err == nil; n, err = line.Read(octets) {
		stream.Feed(octets[:n])
	}
}

func monitor(port, parameters string) string {
	return "monitor --plain 'type3+serial:///dev/" + port + "?" + parameters + "'"
}

func srd(port, parameters string) string {
	return "fieldbus send 'type3+serial:///dev/" + port + "?rate=19200&address=0&hsa=0&latency=500ms" + parameters + "' --to 8 --service srd --data FF000D11FF"
}

func portsTellsTheTruth(t *testing.T, m *machine) {
	uart, ftdi := m.must(t, "fieldbus ports /dev/ttyS1"), m.must(t, "fieldbus ports /dev/ttyUSB0")
	assert.Regexp(t, `can +type3, type4, direction=rts\n`, uart)
	assert.Regexp(t, `by character\n +rates +9600, 19200\n +misses +45450 \(runs at 38400\), 76800 \(runs at 57600\), 93750 \(runs at 115200\)`, uart)
	assert.Regexp(t, `can +type3, direction=rts, low_latency=on\n`, ftdi)
	assert.Regexp(t, `by USB packet\n +rates +9600, .*, 3000000\n +misses +6000000 `, ftdi)
}

func aRateIsRealOrRefused(t *testing.T, m *machine) {
	for _, c := range []struct {
		port, rate string
		real       int
		refused    bool
	}{
		{"ttyS1", "19200", 19200, false}, {"ttyS1", "45450", 38400, true}, {"ttyS1", "93750", 115200, true},
		{"ttyUSB0", "45450", 45454, false}, {"ttyUSB0", "1500000", 1500000, false}, {"ttyUSB0", "6000000", 9600, true},
	} {
		output, code := m.run(t, "fieldbus %s --for 1ms", monitor(c.port, "rate="+c.rate))
		assert.Equal(t, c.real, m.rate(t, c.port), c)
		assert.Equal(t, c.refused, code != 0, "%v: %s", c, output)
		assert.Equal(t, c.refused, strings.Contains(output, "the port runs at"), "%v: %s", c, output)
	}
}

func parityIsSetAndChecked(t *testing.T, m *machine) {
	for _, port := range ports {
		assert.Equal(t, "DL FF 00 0D 11 FF\n", m.must(t, "%s", srd(port, "")), "FF is doubled by the kernel, and undoubled")
		assert.Equal(t, "E", m.parity(t, port))
	}
	m.start(t, monitor("ttyS1", "rate=19200"))
	m.tell(t, "chardev-send-break ttyS1")
	m.must(t, `await 'grep -q "^1:.* brk:1" /proc/tty/driver/serial'; sleep 1`)
	assert.Contains(t, m.stop(t, "TERM"), "framing error")
}

func theAddressBit(t *testing.T, m *machine) {
	const send = "fieldbus send 'type4+serial:///dev/%s' --to 2 --service unconfirmed --data 010203 --timeout 1m"
	for where, cause := range map[string]string{
		"ttyS1?address=1": "runs at 57.6 kbit/s when asked for 76.8 kbit/s",
		"ttyS1?address=1&rate=19200&full_duplex=on": "one parity setting for both directions",
		"ttyUSB0?address=1":                         "ftdi_sio, reports parity by USB packet",
	} {
		output, code := m.run(t, send, where)
		assert.Equal(t, 2, code, where)
		assert.Contains(t, output, cause)
	}
	// In the line control register, 2b is mark parity and 3b space. With bb, register 0 is the divisor.
	before := len(m.traced(t, `serial_write write (addr 0x0[03] val \w+)`))
	m.must(t, send+" >/log", "ttyS1?address=1&masters=1&rate=19200&ack_unconfirmed=off&direction=rts")
	writes := strings.Join(m.traced(t, `serial_write write (addr 0x0[03] val \w+)`)[before:], ", ")
	assert.Regexp(t, `0x03 val 0x2b, addr 0x00 val 0x02, addr 0x03 val 0xbb, addr 0x00 val 0x06, addr 0x03 val 0x3b(, addr 0x00 val \w+){8}`, writes)
}

func theTransmitterIsLeftOff(t *testing.T, m *machine) {
	for _, port := range ports {
		for _, c := range []struct {
			direction string
			off       bool
		}{{"rts-inverted", true}, {"rts", false}} {
			m.must(t, "%s", srd(port, "&direction="+c.direction))
			assert.Equal(t, c.off, m.rts(t, port), "%s with %s, after sending", port, c.direction)
			m.start(t, monitor(port, "rate=19200&direction="+c.direction))
			assert.Equal(t, c.off, m.rts(t, port), "%s with %s, listening", port, c.direction)
			m.stop(t, "KILL")
			assert.Equal(t, c.off, m.rts(t, port), "%s with %s, killed", port, c.direction)
		}
	}
}

func aPortInUseIsLeftAlone(t *testing.T, m *machine) {
	refused := func(port, by string) {
		t.Helper()
		for _, args := range []string{monitor(port, "rate=19200") + " --for 1ms", "ports /dev/" + port} {
			output, code := m.run(t, "fieldbus %s", args)
			assert.NotZero(t, code, args)
			assert.Contains(t, output, "the port is in use by "+by)
		}
	}
	const settings = `(serial_update_parameters|serial_write write addr 0x04|usb_serial_handle_control)`
	for _, port := range ports {
		m.must(t, "stty -F /dev/%s 115200 raw -echo -parenb; cat /dev/%[1]s >/dev/null & pid=$!; await '[ -e /proc/$pid/fd/3 ]'; sleep 1", port)
		before := len(m.traced(t, settings))
		refused(port, `"cat"`)
		assert.Len(t, m.traced(t, settings), before, "the chip is not touched")
		m.stop(t, "KILL")
	}
	m.must(t, "echo 1 >/run/lock/LCK..ttyS1")
	refused("ttyS1", `"init" (process 1), by /run/lock/LCK..ttyS1`)
	m.must(t, "rm /run/lock/LCK..ttyS1")
	output, _ := m.run(t, "fieldbus ports /dev/ttyS0")
	assert.Contains(t, output, "in use by the kernel, as its console")

	// A program that came in meanwhile, as root can, must not inherit the exclusion.
	m.start(t, monitor("ttyS1", "rate=19200"))
	m.must(t, "exec 5</dev/ttyS1")
	m.stop(t, "TERM")
	m.must(t, "chmod 666 /dev/ttyS1")
	output, code := m.run(t, "su user -c 'true </dev/ttyS1'")
	assert.Zero(t, code, output)
	m.must(t, "exec 5<&-")
}

func theDoctor(t *testing.T, m *machine) {
	output, _ := m.run(t, "fieldbus doctor type3+serial:///dev/ttyUSB0 --for 1s --transmit --to 8")
	assert.Regexp(t, `ok +port .*ftdi_sio`, output)
	assert.Regexp(t, `ok +slaves .*: 8\n`, output)
	assert.Regexp(t, `url +type3\+serial:///dev/ttyUSB0\?low_latency=on&rate=19200&address=0&hsa=0`, output)
	output, code := m.run(t, "fieldbus doctor 'type3+serial:///dev/ttyS1?rate=93750'")
	assert.Equal(t, 1, code)
	assert.Regexp(t, `FAIL +rates .*runs at 115.2 kbit/s`, output)
}

func realTimePriority(t *testing.T, m *machine) {
	const policies = `cut -d' ' -f41 /proc/$pid/task/*/stat | sort -u` // 0 is the ordinary one, and 1 SCHED_FIFO
	for flag, want := range map[string]string{"": "0\n", "--realtime": "1\n"} {
		m.start(t, monitor("ttyS1", "rate=19200")+" "+flag)
		assert.Equal(t, want, m.must(t, policies))
		m.stop(t, "TERM")
	}
	output, code := m.run(t, "su user -c '/bin/fieldbus ports --no-probe --realtime'")
	assert.Equal(t, 2, code)
	assert.Contains(t, output, "needs CAP_SYS_NICE")
}

func unplugging(t *testing.T, m *machine) {
	m.start(t, monitor("ttyUSB0", "rate=187500"))
	m.tell(t, "device_del ftdi")
	m.must(t, `await 'grep -q "is down" /log'`)
	before := len(m.traced(t, `(usb_serial_set_baud)`))
	m.tell(t, "device_add "+ftdiDevice)
	m.must(t, `await 'grep -q "is up again" /log'`)
	require.Greater(t, len(m.traced(t, `(usb_serial_set_baud)`)), before)
	assert.Equal(t, 187500, m.rate(t, "ttyUSB0"))
	assert.Equal(t, "E", m.parity(t, "ttyUSB0"))
	m.stop(t, "TERM")
}
