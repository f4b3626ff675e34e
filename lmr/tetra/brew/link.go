package brew

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/coder/websocket"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
)

const (
	subprotocol    = "brew"
	versionHeader  = "X-Brew-Version"
	longestMessage = 1 << 20
	// queueLimit is over two seconds of fifty talkgroups.
	queueLimit = 2048
	// closeGrace is how long Close lets the last messages drain.
	closeGrace = 500 * time.Millisecond
)

var errStalled = errors.New("it has stopped reading")

// link runs the machine, and the WebSockets of its peers.
type link struct {
	*runner.Link
	machine   *machine
	heartbeat time.Duration
	// closing ends when Close begins, and closed when the time to drain is up.
	closing, closed         context.Context
	beginClose, finishClose context.CancelFunc
	workers                 sync.WaitGroup
}

func newLink(s Settings, receiver lmr.Receiver) *link {
	l := &link{heartbeat: s.Heartbeat}
	l.closing, l.beginClose = context.WithCancel(context.Background())
	l.closed, l.finishClose = context.WithCancel(context.Background())
	l.Link = runner.New(s.Traits(), receiver)
	l.machine = newMachine(s, l.Output(), rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())))
	l.Run(l.machine)
	return l
}

// Abandon forgets a spurt without ending it, for a simulator that plays a radio driving out of range.
func (l *link) Abandon(talkgroup uint32) error {
	return l.Do(func(time.Time) error {
		delete(l.machine.spurts, talkgroup)
		return nil
	})
}

// Close implements [lmr.Link].
func (l *link) Close() error {
	err := l.Link.Close()
	l.beginClose()
	grace := time.AfterFunc(closeGrace, l.finishClose)
	l.workers.Wait()
	grace.Stop()
	l.finishClose()
	return err
}

// tell runs an action with the machine locked, unless the link is closed.
func (l *link) tell(action func(now time.Time)) {
	_ = l.Do(func(now time.Time) error {
		action(now)
		return nil
	})
}

// session is one WebSocket. Sending to it never waits.
type session struct {
	queue chan []byte
	end   context.CancelCauseFunc
}

// Send implements [pipe]. A peer that cannot keep up is dropped, as losing an ending would leave it transmitting.
func (s *session) Send(message []byte) {
	select {
	case s.queue <- slices.Clone(message):
	default:
		s.end(errStalled)
	}
}

// Drop implements [pipe].
func (s *session) Drop(why error) { s.end(why) }

// serve carries a peer's messages until its connection ends.
func (l *link) serve(conn *websocket.Conn, name string, takesNames bool) {
	ctx, end := context.WithCancelCause(l.closed)
	s := &session{queue: make(chan []byte, queueLimit), end: end}
	p := newPeer(s, name, takesNames)
	conn.SetReadLimit(longestMessage)
	var helpers sync.WaitGroup
	helpers.Go(func() { end(l.write(ctx, conn, s.queue)) })
	helpers.Go(func() { end(l.ping(ctx, conn)) })
	l.tell(func(now time.Time) { l.machine.joined(now, p) })
	for ctx.Err() == nil {
		switch kind, data, err := conn.Read(ctx); {
		case err != nil:
			end(err)
		case kind == websocket.MessageBinary:
			l.tell(func(now time.Time) { l.machine.receive(now, p, data) })
		}
	}
	l.tell(func(now time.Time) { l.machine.left(now, p, context.Cause(ctx).Error()) })
	helpers.Wait()
	_ = conn.CloseNow() // it has failed already, or is closed
}

func (l *link) write(ctx context.Context, conn *websocket.Conn, queue <-chan []byte) error {
	for {
		select {
		case message := <-queue:
			if err := conn.Write(ctx, websocket.MessageBinary, message); err != nil {
				return err
			}
		case <-l.closing.Done():
			if len(queue) == 0 {
				return conn.Close(websocket.StatusGoingAway, "")
			}
		case <-ctx.Done():
			return nil
		}
	}
}

func (l *link) ping(ctx context.Context, conn *websocket.Conn) error {
	for {
		select {
		case <-time.After(l.heartbeat):
		case <-ctx.Done():
			return nil
		}
		patience, cancel := context.WithTimeout(ctx, 3*l.heartbeat)
		err := conn.Ping(patience)
		if cancel(); err != nil {
			return fmt.Errorf("it does not answer a ping: %w", err)
		}
	}
}
