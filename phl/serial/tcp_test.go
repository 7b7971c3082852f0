package serial_test

import (
	"errors"
	"io"
	"net"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/serial"
)

func listen(t *testing.T) net.Listener {
	server, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { server.Close() })
	return server
}

func accept(t *testing.T, server net.Listener) net.Conn {
	conn, err := server.Accept()
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

// splice copies both ways until the ends are closed.
func splice(copying *sync.WaitGroup, a, b io.ReadWriter) {
	// Between bare sockets io.Copy keeps pipes in a pool, which look like a leak.
	a, b = struct{ io.ReadWriter }{a}, struct{ io.ReadWriter }{b}
	copying.Go(func() { _, _ = io.Copy(a, b) })
	copying.Go(func() { _, _ = io.Copy(b, a) })
}

func inBothFramings(t *testing.T, pair func(*testing.T, serial.Config) (a, b phl.Port)) {
	for _, framing := range []phl.Framing{phl.EvenParity, phl.AddressBit} {
		t.Run(framing.String(), func(t *testing.T) {
			phltest.Contract(t, func(t *testing.T) (a, b phl.Port) { return pair(t, serial.Config{Framing: framing, Rate: 76800}) })
		})
	}
}

func TestTCPKeepsTheContract(t *testing.T) {
	inBothFramings(t, func(t *testing.T, config serial.Config) (a, b phl.Port) {
		var copying sync.WaitGroup
		t.Cleanup(copying.Wait)
		server := listen(t)
		a = phltest.Drive(t)(serial.Dial(t.Context(), server.Addr().String(), config))
		b = phltest.Drive(t)(serial.Dial(t.Context(), server.Addr().String(), config))
		splice(&copying, accept(t, server), accept(t, server))
		return a, b
	})
}

func TestALostConnectionIsMadeAgain(t *testing.T) {
	server := listen(t)
	p := phltest.Attach(t, phltest.Drive(t)(serial.Dial(t.Context(), server.Addr().String(), serial.Config{Rate: 9600})))
	require.NoError(t, accept(t, server).Close())
	p.Expect(phl.LinkDown)
	p.Expect(phl.LinkUp)
	p.Send(phl.Frame{Data: []byte{0xFF, 0, 1}})
	got := make([]byte, 3)
	_, err := io.ReadFull(accept(t, server), got)
	require.NoError(t, err)
	require.Equal(t, []byte{0xFF, 0, 1}, got, "even parity is plain octets")
}

func TestDialSaysWhatIsWrong(t *testing.T) {
	server := listen(t)
	_, err := serial.Dial(t.Context(), server.Addr().String(), serial.Config{Rate: 9600, RS485: serial.HighToSend})
	require.ErrorIs(t, err, errors.ErrUnsupported)
	require.NoError(t, server.Close())
	_, err = serial.Dial(t.Context(), server.Addr().String(), serial.Config{Rate: 9600})
	require.ErrorContains(t, err, "check that the device server is on")
}
