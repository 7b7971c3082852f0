package modbus

import (
	"context"
	"encoding/binary"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/gateway"
)

// A frame is:
//
//	| transaction (2) | protocol: 0 (2) | length of the rest (2) | unit | request or response |
const (
	headerSize = 7
	maxRequest = 253

	// frameTimeout is how long the rest of a frame may take, and its response.
	frameTimeout = 5 * time.Second
	// refusalPause is the least time between two lines in the log about refused clients.
	refusalPause = 10 * time.Second
)

// server is an open side.
type server struct {
	image
	config   config
	log      *slog.Logger
	listener net.Listener
	// slots holds a token for each connection.
	slots   chan struct{}
	stop    context.CancelFunc
	serving sync.WaitGroup
}

// Open implements gateway.Side.
func (c config) Open(ctx context.Context, host gateway.Host) (gateway.Session, error) {
	listener, err := (&net.ListenConfig{}).Listen(ctx, "tcp", c.address)
	if err != nil {
		return nil, err
	}
	s := &server{config: c, log: host.Log, listener: listener, slots: make(chan struct{}, c.connections)}
	s.regions, s.cells = map[Table][]region{}, map[*gateway.End]*cell{}
	life, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.serving.Go(func() { s.accept(life) })
	return s, nil
}

func (s *server) Close() error {
	s.stop()
	defer s.serving.Wait()
	return s.listener.Close()
}

// accept closes a connection that is not allowed before it can take a slot.
func (s *server) accept(ctx context.Context) {
	var logged time.Time
	warn := func(message string, args ...any) {
		if ctx.Err() == nil && time.Since(logged) >= refusalPause {
			logged = time.Now()
			s.log.Warn(message, args...)
		}
	}
	for ctx.Err() == nil {
		conn, err := s.listener.Accept()
		switch {
		case ctx.Err() != nil && err != nil:
		case err != nil: // no file descriptor is free, for one
			warn("a client cannot be accepted", "error", err)
			time.Sleep(50 * time.Millisecond)
		case !s.allows(conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr()):
			warn("client refused: it is not in allow", "client", conn.RemoteAddr().String())
			_ = conn.Close()
		case len(s.slots) == cap(s.slots):
			warn("client refused: max_connections is reached", "client", conn.RemoteAddr().String())
			_ = conn.Close()
		default:
			s.slots <- struct{}{}
			s.serving.Go(func() {
				defer conn.Close()
				defer func() { <-s.slots }()
				defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
				s.serve(ctx, conn)
			})
		}
	}
}

func (s *server) allows(client netip.Addr) bool {
	return s.config.allowed == nil || slices.ContainsFunc(s.config.allowed, func(p netip.Prefix) bool { return p.Contains(client.Unmap().WithZone("")) })
}

// serve answers requests, for any unit, until the client goes, idles or sends what is no frame.
func (s *server) serve(ctx context.Context, conn net.Conn) {
	frame := make([]byte, headerSize+maxRequest)
	read := func(into []byte, limit time.Duration) bool {
		if conn.SetReadDeadline(time.Now().Add(limit)) != nil {
			return false
		}
		_, err := io.ReadFull(conn, into)
		return err == nil
	}
	var response []byte
	for read(frame[:1], s.config.idle) && read(frame[1:headerSize], frameTimeout) {
		length := int(binary.BigEndian.Uint16(frame[4:])) - 1
		if binary.BigEndian.Uint16(frame[2:]) != 0 || length < 1 || length > maxRequest || !read(frame[headerSize:][:length], frameTimeout) {
			return
		}
		response = s.respond(ctx, append(response[:0], frame[:headerSize]...), frame[headerSize:][:length])
		binary.BigEndian.PutUint16(response[4:], uint16(1+len(response)-headerSize))
		if conn.SetWriteDeadline(time.Now().Add(frameTimeout)) != nil {
			return
		}
		if _, err := conn.Write(response); err != nil {
			return
		}
	}
}
