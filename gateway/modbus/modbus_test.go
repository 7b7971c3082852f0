package modbus_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/gateway/internal/sidetest"
	"github.com/fieldbus/fieldbus/gateway/modbus"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func showing(from *sidetest.Spot, blocks ...modbus.Block) gateway.Route {
	r := gateway.Route{Name: blocks[0].String(), Kind: gateway.Mirror, MaxAge: time.Hour, From: from.Source()}
	for _, b := range blocks {
		r.To = append(r.To, gateway.Target{Endpoint: "side", Place: b})
	}
	return r
}

func taking(b modbus.Block, to *sidetest.Spot) gateway.Route {
	return gateway.Route{Name: "from " + b.String(), Kind: gateway.Forward, From: gateway.Source{Endpoint: "side", Place: b}, To: to.Targets()}
}

type server struct {
	*sidetest.Gateway
	t    *testing.T
	port string
}

func serve(t *testing.T, params string, routes ...gateway.Route) *server {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	_, port, _ := net.SplitHostPort(free.Addr().String())
	require.NoError(t, free.Close())
	side, err := modbus.At("modbus://:" + port + "?" + params)
	require.NoError(t, err)
	return &server{sidetest.Start(t, sidetest.Config(gateway.Endpoint{Side: side}, routes...)), t, port}
}

// give has a route take data, or with none turn stale, and waits until every target knows.
func (s *server) give(route int, spot *sidetest.Spot, data ...byte) {
	told := func(r gateway.RouteStatus) (n uint64) {
		for _, t := range r.Targets {
			n += t.Delivered + t.Markers + t.Failed.Total()
		}
		return n
	}
	before := s.Status().Routes[route]
	spot.Give(s.t, data...)
	s.Await(route, func(r gateway.RouteStatus) bool { return told(r) == told(before)+uint64(len(r.Targets)) })
}

// mbpoll returns the values that it reads, or its complaint. Any values to write follow a colon and a space.
func (s *server) mbpoll(line string) string {
	options, values, _ := strings.Cut(line, ": ")
	args := append(strings.Fields("-1 -0 -o 10 -p "+s.port+" "+options+" 127.0.0.1"), strings.Fields(values)...)
	out, _ := exec.Command(testenv.Tool(s.t, "mbpoll"), args...).CombinedOutput()
	var found []string
	for _, match := range regexp.MustCompile(`(?:\]:\s+|failed: )(.+)|(Written)`).FindAllStringSubmatch(string(out), -1) {
		found = append(found, match[1]+match[2])
	}
	return strings.Join(found, " ")
}

func TestMbpollReadsEveryTableAndLearnsOfStaleData(t *testing.T) {
	t.Parallel()
	const stale, illegal = "Target device failed to respond", "Illegal data address"
	spot := sidetest.NewSpot(0)
	s := serve(t, "", showing(spot,
		modbus.Block{Table: modbus.InputRegisters, Start: 10, State: new(uint16(12))},
		modbus.Block{Table: modbus.HoldingRegisters, Count: 2, WhenStale: modbus.Keep},
		modbus.Block{Table: modbus.DiscreteInputs, Start: 3, WhenStale: modbus.Zero},
		modbus.Block{Table: modbus.Coils}))
	assert.Equal(t, stale, s.mbpoll("-t 3 -r 10"))
	assert.Equal(t, "0", s.mbpoll("-t 3 -r 12"))
	s.give(0, spot, 0x12, 0x35, 0x56)
	assert.Equal(t, "0x1235 0x5600 0x0001", s.mbpoll("-t 3:hex -r 10 -c 3"))
	assert.Equal(t, "1 3", s.mbpoll("-t 3 -r 14 -c 2"))
	assert.Equal(t, "0x5600", s.mbpoll("-t 4:hex -r 1"))
	assert.Equal(t, "1 0 0 1 0 0 0 1 0 1", s.mbpoll("-t 1 -r 4 -c 10"))
	assert.Equal(t, "0 1 0", s.mbpoll("-t 0 -r 0 -c 3"))
	for _, outside := range []string{"-t 3 -r 9 -c 2", "-t 4 -r 1 -c 2", "-t 0 -r 24", "-t 4 -r 0: 7", "-t 0 -r 0: 1"} {
		assert.Equal(t, illegal, s.mbpoll(outside), outside)
	}
	s.give(0, spot)
	assert.Equal(t, stale, s.mbpoll("-t 3 -r 10"))
	assert.Equal(t, "2", s.mbpoll("-t 3 -r 12"))
	assert.Equal(t, "0x1235", s.mbpoll("-t 4:hex -r 0"))
	assert.Equal(t, "0 0", s.mbpoll("-t 1 -r 4 -c 2"))
	s.give(0, spot, 1, 2, 3, 4, 5)
	assert.Equal(t, gateway.Causes{gateway.TooLong: 1}, s.Status().Routes[0].Targets[0].Failed, "it would reach the state")
	assert.Equal(t, stale, s.mbpoll("-t 3 -r 10"))
}

func TestMbpollWritesWhereARouteAsksForIt(t *testing.T) {
	t.Parallel()
	registers, coils := sidetest.NewSpot(4), sidetest.NewSpot(4)
	registers.Size = 3
	s := serve(t, "", taking(modbus.Block{Table: modbus.HoldingRegisters, Start: 5}, registers), taking(modbus.Block{Table: modbus.Coils, Start: 1, Count: 10}, coils))
	require.Equal(t, "Written", s.mbpoll("-t 4 -r 5: 258 772"))
	assert.Equal(t, []byte{1, 2, 3}, registers.Next(t).Data)
	require.Equal(t, "Written", s.mbpoll("-t 4 -r 6: 2304"))
	assert.Equal(t, []byte{1, 2, 9}, registers.Next(t).Data)
	assert.Equal(t, "Illegal data address", s.mbpoll("-t 4 -r 6: 1 1"))
	assert.Equal(t, "258 2304", s.mbpoll("-t 4 -r 5 -c 2"))
	require.Equal(t, "Written", s.mbpoll("-t 0 -r 8: 1 0 1"))
	assert.Equal(t, []byte{0x80, 2}, coils.Next(t).Data)
	require.Equal(t, "Written", s.mbpoll("-t 0 -r 1: 1"))
	assert.Equal(t, []byte{0x81, 2}, coils.Next(t).Data)
	assert.Empty(t, registers.Got)
}

func TestAWriteIsRefusedWhileItsRouteIsFullAndRevivesNoStaleOne(t *testing.T) {
	t.Parallel()
	full, aging := sidetest.NewSpot(0), sidetest.NewSpot(4)
	first, second := taking(modbus.Block{Table: modbus.HoldingRegisters, Count: 1}, full), taking(modbus.Block{Table: modbus.HoldingRegisters, Start: 1, Count: 2}, aging)
	first.Queue, second.MaxAge = 1, 450*time.Millisecond
	s := serve(t, "", first, second)
	require.Equal(t, "Written", s.mbpoll("-t 4 -r 0: 1 7 7"))
	require.Equal(t, "Written", s.mbpoll("-t 4 -r 0: 2"))
	assert.Equal(t, "Slave device or server is busy", s.mbpoll("-t 4 -r 0: 3")) // after half a second
	assert.Equal(t, "2 0 0", s.mbpoll("-t 4 -r 0 -c 3"))
	require.Equal(t, "Written", s.mbpoll("-t 4 -r 2: 8"))
	assert.Equal(t, "00000008", s.Status().Routes[1].Last.Data)
}

func (s *server) dial(from string) net.Conn {
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}).Dial("tcp", "127.0.0.1:"+s.port)
	require.NoError(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	require.NoError(s.t, conn.SetDeadline(time.Now().Add(sidetest.Patience)))
	return conn
}

// ask returns the response to a request, or "closed".
func ask(t *testing.T, conn net.Conn, request []byte) string {
	_, _ = conn.Write(append([]byte{0xAB, 0xCD, 0, 0, 0, byte(1 + len(request)), 9}, request...))
	header := make([]byte, 7)
	if _, err := io.ReadFull(conn, header); err != nil {
		return "closed"
	}
	assert.Equal(t, []byte{0xAB, 0xCD, 0, 0, 0, header[5], 9}, header)
	response := make([]byte, header[5]-1)
	_, err := io.ReadFull(conn, response)
	require.NoError(t, err)
	return fmt.Sprintf("% X", response)
}

func TestAMalformedRequestGetsItsException(t *testing.T) {
	t.Parallel()
	spot := sidetest.NewSpot(1 << 12)
	s := serve(t, "", taking(modbus.Block{Table: modbus.HoldingRegisters, Count: 3}, spot), taking(modbus.Block{Table: modbus.Coils, Count: 13}, sidetest.NewSpot(1<<12)))
	conn := s.dial("127.0.0.1")
	for request, response := range map[string]string{
		"2B 0E 01 00": "AB 01", "03": "83 03", "03 00 00 00 00": "83 03", "03 00 00 00 7E": "83 03", "03 FF FF 00 02": "83 02",
		"05 00 00 12 34": "85 03", "10 00 00 00 02 02 00 01": "90 03", "0F 00 00 00 09 01 FF": "8F 03", "06 00 00 00 01 00": "86 03",
	} {
		assert.Equal(t, response, ask(t, conn, testenv.Hex(t, request)), request)
	}
	assert.Empty(t, spot.Got)
	testenv.Sweep(t, 1, func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		for range 1000 {
			small := func(n int) byte { return byte(random.IntN(n)) }
			length := small(7)
			request := append([]byte{small(18), 0, small(15), 0, small(15), length}, make([]byte, length)...)
			require.NotEqual(t, "closed", ask(t, conn, request[:max(5, len(request)*random.IntN(2))]), "% X", request)
		}
	})
	assert.Equal(t, "closed", ask(t, conn, nil))
}

func TestOnlyListedClientsGetOneOfTheConnections(t *testing.T) {
	t.Parallel()
	s := serve(t, "allow=127.0.0.1,127.0.9.0/24&max_connections=2", taking(modbus.Block{Table: modbus.Coils, Count: 1}, sidetest.NewSpot(0)))
	read := []byte{1, 0, 0, 0, 1}
	for range 5 {
		s.dial("127.0.0.2") // they stay, and say nothing
	}
	assert.Equal(t, "closed", ask(t, s.dial("127.0.0.2"), read))
	first := s.dial("127.0.9.7")
	assert.Equal(t, "01 01 00", ask(t, first, read))
	assert.Equal(t, "01 01 00", ask(t, s.dial("127.0.0.1"), read))
	assert.Equal(t, "closed", ask(t, s.dial("127.0.0.1"), read))
	require.NoError(t, first.Close())
	require.Eventually(t, func() bool { return ask(t, s.dial("127.0.0.1"), read) != "closed" }, sidetest.Patience, 10*time.Millisecond)
	_, err := net.Dial("tcp", "127.0.0.2:"+s.port)
	assert.Error(t, err, "a URL without a host is not on every address")
}

func TestAnIdleClientIsDisconnected(t *testing.T) {
	t.Parallel()
	s := serve(t, "idle=1s", taking(modbus.Block{Table: modbus.Coils, Count: 1}, sidetest.NewSpot(0)))
	_, err := s.dial("127.0.0.1").Read(make([]byte, 1))
	assert.ErrorIs(t, err, io.EOF)
}

func TestAMapWithAMistakeIsRefused(t *testing.T) {
	side, err := modbus.At("modbus://")
	require.NoError(t, err)
	type B = modbus.Block
	sized, input := sidetest.NewSpot(0), modbus.InputRegisters
	sized.Size = 5
	for cause, route := range map[string]gateway.Route{
		"has input registers 0 to 2": showing(sized, B{Table: input}, B{Table: input, Start: 2}),
		"has input registers 4 to 7": showing(sized, B{Table: modbus.Coils, State: new(uint16(4))}, B{Table: input, Start: 2}),
		"lie in its data":            showing(sized, B{Table: input, State: new(uint16(2))}),
		"pass the last":              showing(sized, B{Table: input, Start: 65534}),
		"holds 4 octets":             showing(sized, B{Table: input, Count: 2}),
		"no client can write it":     taking(B{Table: input}, sized),
		"add count":                  taking(B{Table: modbus.Coils}, sidetest.NewSpot(0)),
	} {
		_, err := gateway.New(sidetest.Config(gateway.Endpoint{Side: side}, route))
		assert.ErrorContains(t, err, cause)
	}
}
