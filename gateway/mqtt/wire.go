package mqtt

import (
	"bufio"
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// writeTimeout is about how long a broker may leave what is sent to it unread.
const writeTimeout = 5 * time.Second

// wire is a connection as paho needs it. paho writes a packet in several parts,
// holding the lock of a writer that has one; here they leave in one write.
type wire struct {
	net.Conn
	in     *bufio.Reader
	broken atomic.Pointer[error]

	// more says that the message of QoS 0 that is being published has another behind it.
	more atomic.Bool

	mu  sync.Mutex
	out []byte
	tcp *net.TCPConn // beneath any TLS
	// gathering says that the system may join packets. It has them, so they outlast the process.
	gathering bool
	renewed   time.Time // the write deadline
}

func newWire(conn net.Conn) *wire {
	w := &wire{Conn: conn, in: bufio.NewReader(conn)}
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	w.tcp = conn.(*net.TCPConn)
	return w
}

func (w *wire) Read(p []byte) (int, error) { return w.in.Read(p) }

func (w *wire) Lock() { w.mu.Lock() }

func (w *wire) Write(p []byte) (int, error) {
	w.out = append(w.out, p...)
	return len(p), w.err()
}

// Unlock sends the packet. A failure closes the connection, which paho's reader notices.
func (w *wire) Unlock() {
	defer w.mu.Unlock()
	const kindAndQoS, publish0 = 0xF6, 0x30
	var err error
	if gather := w.out[0]&kindAndQoS == publish0 && w.more.Load(); gather != w.gathering {
		w.gathering, err = gather, w.tcp.SetNoDelay(!gather)
	}
	if err == nil && time.Since(w.renewed) > time.Second {
		w.renewed = time.Now()
		err = w.SetWriteDeadline(w.renewed.Add(writeTimeout))
	}
	if err == nil {
		_, err = w.Conn.Write(w.out)
	}
	if w.out = w.out[:0]; err != nil {
		w.end(err)
	}
}

func (w *wire) Close() error {
	w.end(net.ErrClosed)
	return nil
}

func (w *wire) end(why error) {
	if w.broken.CompareAndSwap(nil, &why) {
		_ = w.Conn.Close() // nothing more is wanted of it
	}
}

// err returns why the connection has ended, if it has.
func (w *wire) err() error {
	if why := w.broken.Load(); why != nil {
		return *why
	}
	return nil
}
