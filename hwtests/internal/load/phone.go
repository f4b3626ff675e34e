package load

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pion/rtp"

	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/mcptt/rtpmap"
	"crosspatch/transcode"
)

// phone is one signed-in user. Those of the standing calls have a socket for their voice.
type phone struct {
	*client.Client
	name   string
	talks  bool
	socket *socket
	floor  chan floorNews
	// toldAt is when it first learnt of an emergency since this was last cleared, in Unix nanoseconds.
	toldAt atomic.Int64
	header rtp.Header
}

type floorNews struct {
	mcptt.Floor
	at time.Time
}

func newPhone(name string, talks bool) *phone {
	return &phone{name: name, talks: talks, floor: make(chan floorNews, 8), header: rtp.Header{Version: 2, SSRC: 1}}
}

func (p *phone) signIn(ctx context.Context, config client.Config) (err error) {
	if p.talks {
		if p.socket, err = openSocket(); err != nil {
			return err
		}
		config.VoiceAt = p.socket.Address
	}
	own := rtpmap.Format{PayloadType: phoneFormat().PayloadType()}
	own.Name, own.ClockRate, own.Channels, own.Params = phoneFormat().SDP()
	config.Formats, config.Notice, config.Voice = []rtpmap.Format{own}, p.notice, func(*client.Call, *rtp.Packet) {}
	config.Lifetime = time.Hour
	config.Choose = func(theirs []rtpmap.Format) (rtpmap.Format, bool) {
		i := slices.IndexFunc(theirs, func(f rtpmap.Format) bool {
			format, _ := transcode.ParseFormat(f.Name, f.ClockRate, f.Params) // one that is unknown matches nothing
			return format.Codec == phoneFormat().Codec && format.OctetAlign == phoneFormat().OctetAlign
		})
		return append(theirs, own)[max(i, 0)], i >= 0
	}
	p.Client, err = client.SignIn(ctx, config)
	return err
}

func (p *phone) notice(notice mcptt.Notice) {
	switch n := notice.(type) {
	case mcptt.Floor:
		select {
		case p.floor <- floorNews{n, time.Now()}:
		default: // nobody is waiting for it
		}
	case mcptt.Emergency:
		if n.Active {
			p.toldAt.CompareAndSwap(0, time.Now().UnixNano())
		}
	}
}

func (p *phone) forgetFloor() {
	for len(p.floor) > 0 {
		<-p.floor
	}
}

// await returns when the floor control message came.
func (p *phone) await(ctx context.Context, kind mcptt.FloorKind) (time.Time, error) {
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	for {
		select {
		case news := <-p.floor:
			switch news.Kind {
			case kind:
				return news.at, nil
			case mcptt.FloorDenied:
				return news.at, fmt.Errorf("the floor was denied: %s", news.Cause)
			}
		case <-ctx.Done():
			return time.Time{}, errors.New("floor control did not answer")
		}
	}
}

// call starts or enters the group's call.
func (p *phone) call(ctx context.Context, group string, talk bool) (*client.Call, error) {
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	p.forgetFloor()
	call, err := p.Join(ctx, group, client.CallOptions{Talk: talk, Kind: mcptt.Prearranged})
	if errors.Is(err, context.DeadlineExceeded) {
		err = errors.New("a call was kept waiting")
	}
	return call, err
}

func (p *phone) hangUp(ctx context.Context, group string) {
	ctx, stop := context.WithTimeout(ctx, answerLimit)
	defer stop()
	if call := p.Call(group); call != nil {
		call.HangUp(ctx)
	}
}

func (p *phone) close() {
	gone, stop := context.WithCancel(context.Background())
	if stop(); p.Client != nil {
		p.Close(gone)
		p.Client = nil
	}
	if p.socket != nil {
		p.socket.Close()
	}
}
