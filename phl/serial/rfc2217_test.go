package serial_test

import (
	"bytes"
	"errors"
	"io"
	"net"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/serial"
)

// A dialogue is what a server says and then expects, in turn, in hexadecimal.
type dialogue []string

// setUp has the codes of RFC 2217 for 19.2 kbit/s, 8E1.
var setUp = dialogue{
	"FFFD2C", "FFFB2C FFFB00 FFFD00 FFFA2C01 00004B00 FFF0",
	"FFFD00 FFFB00 FFFA2C65 00004B00 FFF0", "FFFA2C0501FFF0 FFFA2C0C01FFF0 FFFA2C0208FFF0",
	"FFFA2C6608FFF0", "FFFA2C0303FFF0",
	"FFFA2C6703FFF0", "FFFA2C0401FFF0",
	"FFFA2C6801FFF0", "",
}

func (d dialogue) then(more ...string) dialogue { return append(slices.Clip(d), more...) }

// serve holds each dialogue on a connection of its own. On the last, the client
// must say nothing more.
func serve(t *testing.T, dialogues ...dialogue) (address string) {
	server, done := listen(t), make(chan struct{})
	t.Cleanup(func() { server.Close(); <-done })
	go func() {
		defer close(done)
		for i, d := range dialogues {
			if conn, err := server.Accept(); err == nil {
				d.hold(t, conn, i == len(dialogues)-1)
			}
		}
	}()
	return server.Addr().String()
}

func (d dialogue) hold(t *testing.T, conn net.Conn, last bool) {
	defer conn.Close()
	for i := 0; i < len(d); i += 2 {
		for _, octet := range testenv.Hex(t, d[i]) {
			_, _ = conn.Write([]byte{octet}) // the read fails too
		}
		want := testenv.Hex(t, d[i+1])
		got := make([]byte, len(want))
		if n, _ := io.ReadFull(conn, got); !bytes.Equal(want, got[:n]) {
			t.Errorf("the client said % X, not % X", got[:n], want)
			return
		}
	}
	if last {
		if rest, _ := io.ReadAll(conn); len(rest) > 0 {
			t.Errorf("the client also said % X", rest)
		}
	}
}

func dialRFC2217(t *testing.T, dialogues ...dialogue) (phl.Device, error) {
	return serial.DialRFC2217(t.Context(), serve(t, dialogues...), serial.Config{Rate: 19200})
}

func TestRFC2217SetsThePortAndEscapesFF(t *testing.T) {
	p := phltest.Attach(t, phltest.Drive(t)(dialRFC2217(t, setUp.then(
		"", "01 FFFF 0D 00",
		"02 FFFF FFF1 FFFA2C6BFFFFFFF0 0D FFFD18 FFFD18", "FFFC18", // a no-op, the modem's state, an unknown option twice
		"03", ""))))
	p.Send(phl.Frame{Data: []byte{1, 0xFF, '\r', 0}})
	require.Equal(t, []byte{2, 0xFF, '\r', 3}, phltest.Octets(p.Read(4)))
}

func TestARemoteRateIsChangedOrElseRestoredAndOutlastsTheConnection(t *testing.T) {
	again := setUp.then("", "07", "08", "")
	again[1], again[2] = "FFFB2C FFFB00 FFFD00 FFFA2C01 00002580 FFF0", "FFFA2C65 00002580 FFF0"
	p := phltest.Attach(t, phltest.Drive(t)(dialRFC2217(t, setUp.then(
		"", "FFFA2C01 00002580 FFF0",
		"05 FFFA2C65 00002580 FFF0", "FFFA2C01 0000B18A FFF0", // data before the answer, which holds Read up
		"06 FFFA2C65 00009600 FFF0", "FFFA2C01 00002580 FFF0",
		"FFFA2C65 00002580 FFF0", ""), again)))
	var kept, missed error
	require.NoError(t, p.Do(func(phl.Time) {
		kept, missed = p.Links()[0].Tuner.SetRate(9600), p.Links()[0].Tuner.SetRate(45_450)
	}))
	require.NoError(t, kept)
	require.ErrorContains(t, missed, "runs at 38.4 kbit/s when asked for 45.45 kbit/s")
	for p.Next().Kind != phl.LinkUp {
		continue
	}
	p.Send(phl.Frame{Data: []byte{7}})
	require.Equal(t, []byte{8}, p.Next().Data)
}

func TestAServerThatCannotDoRFC2217IsRefusedByName(t *testing.T) {
	for want, d := range map[string]dialogue{
		"began with DC 02 02, which is not Telnet; use tcp://": {"DC0202", ""}, // and nothing is put on its bus
		"speaks only Telnet":                 {"FFFE2C", "FFFB2C"},
		"refuses binary data":                setUp[:2].then("FFFC00", ""),
		"runs at 9.6 kbit/s when asked for":  setUp[:2].then("FFFA2C65 00002580 FFF0", ""),
		"3 even) to 1 when asked for 3; use": setUp[:6].then("FFFA2C6701FFF0", ""),
	} {
		_, err := dialRFC2217(t, d)
		require.ErrorContains(t, err, want)
	}
}

func TestATelnetServerThatGreetsLateIsNamedToo(t *testing.T) {
	p := phltest.Attach(t, phltest.Drive(t)(serial.Dial(t.Context(), serve(t, dialogue{"", "01", "FFFB03 FFFD03", ""}), serial.Config{Rate: 19200})))
	p.Send(phl.Frame{Data: []byte{1}})
	ev := p.Next()
	for ev.Kind == phl.Received { // the greeting may come in pieces
		ev = p.Next()
	}
	require.ErrorIs(t, ev.Err, errors.ErrUnsupported)
	require.ErrorContains(t, ev.Err, "use rfc2217://")
}
