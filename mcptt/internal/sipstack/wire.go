package sipstack

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

// wire is a hop that can be written to. It is sipgo's Connection, whose life we manage ourselves.
type wire struct {
	stack  *Stack
	hop    Flow
	stream *stream // nil for UDP
}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// render lends a message's text, until use returns.
func render(m sip.Message, use func(text []byte)) {
	text := buffers.Get().(*bytes.Buffer)
	defer buffers.Put(text)
	text.Reset()
	m.StringWrite(text)
	use(text.Bytes())
}

func (w wire) WriteMsg(m sip.Message) (err error) {
	render(m, func(text []byte) { err = w.write(text) })
	return err
}

func (w wire) write(data []byte) error {
	if w.stream != nil {
		return w.stream.write(data)
	}
	_, err := w.stack.udp.WriteToUDPAddrPort(data, w.hop.Remote)
	return err
}

func (w wire) LocalAddr() net.Addr {
	return net.TCPAddrFromAddrPort(w.stack.AddressOn(w.hop.Transport))
}
func (wire) Ref(int) int            { return 1 }
func (wire) TryClose() (int, error) { return 1, nil }
func (wire) Close() error           { return nil }

// wireTo dials if it has to.
func (s *Stack) wireTo(ctx context.Context, flow Flow) (w wire, err error) {
	w = wire{stack: s, hop: flow.hop()}
	if flow.Transport != UDP {
		w.stream, err = s.streamTo(ctx, w.hop)
	} else if s.udp == nil {
		err = errors.New("this stack has no UDP")
	}
	return w, err
}

// KeepAlive sends the ping of RFC 5626, which holds open a NAT's binding or a proxy's connection. A connection that
// has been written to within rest needs none.
func (s *Stack) KeepAlive(flow Flow, rest time.Duration) {
	w := wire{stack: s, hop: flow.hop()}
	if flow.Transport != UDP {
		if w.stream = s.streams.open(w.hop); w.stream == nil || time.Since(*cmp.Or(w.stream.written.Load(), &time.Time{})) < rest {
			return
		}
	}
	_ = w.write([]byte("\r\n\r\n")) // a loss like any other
}
