package serial_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/serial"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

var srds = flag.Int("srds", 0, "send this many SRDs through each device server, with default parameters; for an idle machine")

// deviceServer is a real program with its defaults. ADDRESS, PORT and PATH are filled in.
type deviceServer struct {
	medium  string
	command []string
}

func ser2net(accepter string) []string {
	return []string{"ser2net", "-n", "-u", "-Y", "connection: &line", "-Y", "  accepter: " + accepter + ",127.0.0.1,PORT",
		"-Y", "  connector: serialdev,PATH,19200e81,local"}
}

var deviceServers = map[string]deviceServer{
	"socat":            {"tcp", []string{"socat", "TCP-LISTEN:PORT,bind=127.0.0.1", "PATH,raw,echo=0"}},
	"ser2net":          {"tcp", ser2net("tcp")},
	"ser2net RFC 2217": {"rfc2217", ser2net("telnet(rfc2217),tcp")},
}

// start returns the server's address, and the line that is behind it.
func (s deviceServer) start(t *testing.T) (address string, line *os.File) {
	line, path := terminal(t)
	free := listen(t)
	address = free.Addr().String()
	require.NoError(t, free.Close())
	_, port, _ := net.SplitHostPort(address)
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, s.command[0]))
	for _, arg := range s.command[1:] {
		cmd.Args = append(cmd.Args, strings.NewReplacer("PORT", port, "PATH", path).Replace(arg))
	}
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	return address, line
}

// whenListening repeats open until the server has started.
func whenListening[T any](open func() (T, error)) (T, error) {
	for began := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		if opened, err := open(); !errors.Is(err, unix.ECONNREFUSED) || time.Since(began) > phltest.Patience {
			return opened, err
		}
	}
}

// pacedSlave answers each SRD with its data 25 times over. Every character, of
// any frame, takes its time at 19.2 kbit/s.
func pacedSlave(line *os.File) {
	var free time.Time
	pace := func(octets int) {
		free = free.Add(phl.Rate(19200).Duration(phl.CharacterBits * phl.BitTimes(octets)))
		for time.Until(free) > 0 {
			nap := unix.NsecToTimespec(int64(time.Until(free)))
			_ = unix.Nanosleep(&nap, nil)
		}
	}
	stream := frame.Stream{Found: func(item *frame.Item) {
		if f := &item.Frame; item.Err == nil && f.DA == 8 {
			result := frame.DL
			if len(f.Data) == 0 { // a status request
				result = frame.OK
			}
			reply, _ := (&frame.Frame{DA: f.SA, SA: 8, FC: frame.Response(result, frame.Slave), Data: bytes.Repeat(f.Data, 25)}).Append(nil)
			pace(1) // min TSDR
			for i := range reply {
				pace(1)
				_, _ = line.Write(reply[i : i+1]) // the next read fails too
			}
		}
	}}
	octets := make([]byte, frame.MaxSize)
	for n, err := line.Read(octets); err == nil; n, err = line.Read(octets) {
		free = time.Now()
		pace(n)
		stream.Feed(octets[:n])
	}
}

func TestLongRepliesArriveThroughRealDeviceServers(t *testing.T) {
	count, options := *srds, ""
	if count == 0 {
		count, options = 5, "&latency=300ms" // for a machine under any load
	}
	for name, server := range deviceServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address, line := server.start(t)
			go pacedSlave(line)
			master, err := whenListening(func() (*type3.Station, error) {
				return type3.Open(t.Context(), fmt.Sprintf("type3+%s://%s?rate=19200&address=0&hsa=0%s", server.medium, address, options))
			})
			require.NoError(t, err)
			defer master.Close()
			failed := 0
			for i := range count {
				ctx, cancel := context.WithTimeout(t.Context(), phltest.Patience)
				data := []byte{0xFF, '\r', byte(i >> 8), byte(i)}
				reply, err := master.SRD(ctx, type3.Request{To: 8, Priority: type3.High, Data: data})
				if cancel(); err != nil {
					t.Logf("SRD %d: %v", i, err)
					failed++
				} else {
					require.Equal(t, fmt.Sprintf("%X", bytes.Repeat(data, 25)), fmt.Sprintf("%X", reply.Data))
				}
			}
			counters, err := master.Counters()
			require.NoError(t, err)
			t.Logf("%d SRDs, %d failed, %d retries", count, failed, counters["retry_count"])
			require.Zero(t, failed)
			require.GreaterOrEqual(t, counters["dlpdu_sent_count"], common.Counter(count))
		})
	}
}

func TestSer2netSetsItsPortToTheRateThatIsAsked(t *testing.T) {
	address, line := deviceServers["ser2net RFC 2217"].start(t)
	device, err := whenListening(func() (phl.Device, error) { return serial.DialRFC2217(t.Context(), address, serial.Config{Rate: 9600}) })
	require.NoError(t, err)
	defer device.Close()
	code := func() uint32 {
		settings, err := unix.IoctlGetTermios(int(line.Fd()), unix.TCGETS)
		require.NoError(t, err)
		return settings.Cflag & unix.CBAUD
	}
	require.Equal(t, uint32(unix.B9600), code())
	require.NoError(t, device.Info().Tuner.SetRate(500_000))
	require.Equal(t, uint32(unix.B500000), code())
}

func TestARawConnectionToSer2netsRFC2217IsNamed(t *testing.T) {
	address, _ := deviceServers["ser2net RFC 2217"].start(t)
	device, err := whenListening(func() (phl.Device, error) { return serial.Dial(t.Context(), address, serial.Config{Rate: 9600}) })
	if err == nil { // on a loaded machine it greets late
		p := phltest.Attach(t, phltest.Drive(t)(device, nil))
		err = p.Expect(phl.LinkDown).Err
	}
	require.ErrorContains(t, err, "speaks Telnet or RFC 2217")
}

func TestWhatIsReadFromAServerIsAcknowledgedAtOnce(t *testing.T) {
	const rounds = 40
	server := listen(t)
	device, err := serial.Dial(t.Context(), server.Addr().String(), serial.Config{Rate: 19200})
	require.NoError(t, err)
	defer device.Close()
	conn := accept(t, server).(*net.TCPConn)
	raw, err := conn.SyscallConn()
	require.NoError(t, err)
	owed, octet := 0, []byte{1}
	for range rounds {
		require.NoError(t, device.Send(&phl.Frame{Data: octet}))
		_, err := conn.Read(octet)
		require.NoError(t, err)
		_, err = conn.Write(octet)
		require.NoError(t, errors.Join(err, device.Receive(&phl.Event{})))
		require.NoError(t, raw.Control(func(fd uintptr) {
			unacknowledged, _ := unix.IoctlGetUint32(int(fd), unix.SIOCOUTQ)
			owed += int(unacknowledged)
		}))
	}
	require.Less(t, owed, rounds/4, "a server with Nagle's algorithm would hold back the rest of each frame")
}
