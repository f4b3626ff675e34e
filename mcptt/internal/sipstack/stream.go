package sipstack

import (
	"bufio"
	"bytes"
	"container/list"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

const writeWait = 5 * time.Second

var (
	errOversized = errors.New("the message is too large")
	errUnframed  = errors.New("the message has no usable Content-Length")
)

// stream is one TCP or TLS connection.
type stream struct {
	stack *Stack
	hop   Flow
	ctx   context.Context
	end   context.CancelCauseFunc
	place *list.Element // among the newcomers, under their lock; nil for one that we dialled

	ready       chan struct{} // closed once conn can be used
	conn        net.Conn
	dialled     bool
	certificate atomic.Pointer[x509.Certificate]
	writing     sync.Mutex
	written     atomic.Pointer[time.Time] // last, or nil
}

func (c *stream) trusted() bool { return c.certificate.Load() != nil || c.stack.gate.favoursHop(c.hop) }

func (c *stream) runAccepted(conn net.Conn) {
	if c.hop.Transport == TLS {
		c.run(conn, tls.Server(conn, c.stack.options.ServerTLS))
	} else {
		c.run(conn, nil)
	}
}

func (c *stream) runDialled() {
	s := c.stack
	conn, config, err := s.dial(c.ctx, c.hop)
	c.dialled = true
	switch {
	case err != nil:
		c.finish(err)
	case config != nil:
		c.run(conn, tls.Client(conn, config))
	default:
		c.run(conn, nil)
	}
	if c.conn != nil && s.options.Lost != nil && s.ctx.Err() == nil {
		s.options.Lost(c.hop)
	}
}

func (c *stream) finish(cause error) {
	c.end(cause)
	c.stack.streams.mu.Lock()
	defer c.stack.streams.mu.Unlock()
	c.stack.streams.unlist(c)
}

func (c *stream) run(conn net.Conn, secured *tls.Conn) {
	socket := conn
	defer func() { _ = socket.Close() }()
	defer context.AfterFunc(c.ctx, func() { _ = socket.Close() })()
	_ = socket.SetDeadline(time.Now().Add(c.stack.options.Limits.Handshake))
	if secured != nil {
		if err := secured.Handshake(); err != nil {
			if !c.dialled && c.ctx.Err() == nil {
				c.stack.options.Refused(refusedHandshake)
			}
			c.finish(err)
			return
		}
		if chains := secured.ConnectionState().VerifiedChains; len(chains) > 0 {
			c.certificate.Store(chains[0][0])
		}
		conn = secured
	}
	c.conn = conn
	close(c.ready)
	c.finish(c.read())
}

func (c *stream) write(data []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.conn.SetWriteDeadline(time.Now().Add(writeWait))
	c.written.Store(new(time.Now()))
	_, err := c.conn.Write(data)
	if err != nil {
		c.end(err) // part of a message may have gone
	}
	return err
}

// read ends at the first message that cannot be used, since nothing shows where the next one starts.
func (c *stream) read() error {
	s, reader := c.stack, bufio.NewReader(c.conn)
	w, limits := wire{stack: s, hop: c.hop, stream: c}, s.options.Limits
	for first := true; ; first = false {
		if !first {
			_ = c.conn.SetReadDeadline(time.Now().Add(limits.Idle))
		}
		if err := c.awaitMessage(reader); err != nil {
			return err
		}
		_ = c.conn.SetReadDeadline(time.Now().Add(limits.Handshake))
		switch message, err := frame(reader); {
		case errors.Is(err, errOversized):
			s.refuseOversized(w, message)
			// Closing on unread data would reset the connection, and could lose the refusal.
			_ = c.conn.SetReadDeadline(time.Now().Add(time.Second))
			_, _ = reader.Discard(16 * longestMessage)
			return err
		case errors.Is(err, os.ErrDeadlineExceeded):
			s.options.Refused(refusedSlow)
			return err
		case errors.Is(err, errUnframed):
			s.handler.Malformed(err.Error())
			return err
		case err != nil:
			return err
		case !s.receive(w, message):
			return errors.New("not a SIP message")
		}
	}
}

// awaitMessage answers the pings of RFC 5626 section 3.5.1, which do not keep a stranger's connection open.
func (c *stream) awaitMessage(reader *bufio.Reader) error {
	for lineEnds := 0; ; {
		next, err := reader.ReadByte()
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded) && (c.dialled || c.trusted()):
			_ = c.conn.SetReadDeadline(time.Now().Add(c.stack.options.Limits.Idle))
		case errors.Is(err, os.ErrDeadlineExceeded):
			c.stack.options.Refused(refusedIdle)
			return err
		case err != nil:
			return err
		case next == '\n':
			// The pongs that come to the side that dialled must not be answered in their turn.
			if lineEnds++; lineEnds%2 == 0 && !c.dialled {
				_ = c.write([]byte("\r\n"))
			}
		case next != '\r':
			return reader.UnreadByte()
		}
	}
}

// frame reads one message. With errOversized it returns what it has read.
func frame(reader *bufio.Reader) (message []byte, err error) {
	length := -1
	for lineStart := 0; ; {
		part, err := reader.ReadSlice('\n')
		if message = append(message, part...); len(message) > longestMessage {
			return message, errOversized
		}
		if errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		if err != nil {
			return nil, err
		}
		line := bytes.TrimRight(message[lineStart:], "\r\n")
		if lineStart = len(message); len(line) == 0 {
			break
		}
		name, value, _ := bytes.Cut(line, []byte(":"))
		if name = bytes.TrimRight(name, " \t"); bytes.EqualFold(name, []byte("Content-Length")) || bytes.EqualFold(name, []byte("l")) {
			if length, err = strconv.Atoi(string(bytes.TrimSpace(value))); err != nil {
				return nil, errUnframed
			}
		}
	}
	switch head := len(message); {
	case length < 0:
		return nil, errUnframed
	case length > longestMessage-head:
		return message, errOversized
	default:
		message = append(message, make([]byte, length)...)
		_, err = io.ReadFull(reader, message[head:])
		return message, err
	}
}
