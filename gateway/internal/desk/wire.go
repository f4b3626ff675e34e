package desk

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/coder/websocket"

	"crosspatch/gateway/internal/monitor"
)

const (
	// mostFrames is half a second of ten groups at once.
	mostFrames     = 250
	mostRemarks    = 32
	largestMessage = 64 << 10
	// farewellWait bounds the telling of why a connection ends.
	farewellWait = time.Second
)

var errGone = errors.New("the browser has gone")

// wire is a browser's connection. Nothing that sends on it ever waits for the browser.
type wire struct {
	socket  *websocket.Conn
	monitor *monitor.Monitor
	// heard has a command, or a frame of speech.
	heard   chan any
	states  chan state
	remarks chan remark
	frames  chan []byte
}

func newWire(socket *websocket.Conn, m *monitor.Monitor) *wire {
	socket.SetReadLimit(largestMessage)
	return &wire{
		socket: socket, monitor: m, heard: make(chan any), states: make(chan state, 1), remarks: make(chan remark, mostRemarks),
		frames: make(chan []byte, mostFrames),
	}
}

// run reads and writes for as long as work lasts, and then tells the browser why that ended.
func (w *wire) run(fail func(error), work func() error) {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { fail(w.read(ctx)) })
	running.Go(func() { fail(w.write(ctx)) })
	reason := work()
	parting, stopParting := context.WithTimeout(ctx, farewellWait)
	_ = w.writeJSON(parting, remark{Type: "closed", Text: reason.Error()}) // it may have gone
	stopParting()
	stop()
	running.Wait()
}

func (w *wire) read(ctx context.Context) error {
	for {
		kind, data, err := w.socket.Read(ctx)
		if err != nil {
			return errGone
		}
		var message any = data
		if kind == websocket.MessageText {
			var c command
			if err := json.Unmarshal(data, &c); err != nil {
				return fmt.Errorf("a text message must be one JSON command: %w", err)
			}
			message = c
		} else if len(data) != frameBytes {
			return fmt.Errorf("a frame of speech has %d bytes, not %d", frameBytes, len(data))
		}
		select {
		case w.heard <- message:
		case <-ctx.Done():
			return errGone
		}
	}
}

func (w *wire) write(ctx context.Context) (err error) {
	for err == nil {
		select {
		case s := <-w.states:
			err = w.writeJSON(ctx, s)
		case r := <-w.remarks:
			err = w.writeJSON(ctx, r)
		case frame := <-w.frames:
			err = w.socket.Write(ctx, websocket.MessageBinary, frame)
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return errGone
}

func (w *wire) writeJSON(ctx context.Context, message any) error {
	data, err := json.Marshal(message)
	if err != nil {
		return err
	}
	return w.socket.Write(ctx, websocket.MessageText, data)
}

// show replaces a state that is still waiting. Only one goroutine may call it.
func (w *wire) show(s state) {
	select {
	case <-w.states:
	default:
	}
	w.states <- s
}

func (w *wire) say(group, text string) {
	select {
	case w.remarks <- remark{"remark", group, text}:
	default:
		w.drop("overflow")
	}
}

func (w *wire) play(frame []byte) {
	select {
	case w.frames <- frame:
	default:
		w.drop("overflow")
	}
}

func (w *wire) drop(reason string) { w.monitor.DropPacket("console", reason) }
