package main

import (
	"bytes"
	"fmt"
	"io"
	"sync/atomic"
	"time"
)

// logQueue writes the log on a goroutine of its own, so that a stalled terminal or journal holds up no call.
// When it is full, lines are dropped and their number is told.
type logQueue struct {
	entries chan logEntry
	dropped atomic.Int64
}

type logEntry struct {
	line    []byte
	written chan struct{} // set in place of a line, to learn when all before it are out
}

func newLogQueue(out io.Writer) *logQueue {
	q := &logQueue{entries: make(chan logEntry, 8192)}
	go func() {
		for entry := range q.entries {
			if dropped := q.dropped.Swap(0); dropped > 0 {
				fmt.Fprintf(out, `{"level":"warn","msg":"the log fell behind","dropped_lines":%d}`+"\n", dropped)
			}
			if entry.written != nil {
				close(entry.written)
			} else {
				_, _ = out.Write(entry.line) // there is nowhere to report a failure to log
			}
		}
	}()
	return q
}

func (q *logQueue) Write(line []byte) (int, error) {
	select {
	case q.entries <- logEntry{line: bytes.Clone(line)}:
	default:
		q.dropped.Add(1)
	}
	return len(line), nil
}

// Sync waits a second at most.
func (q *logQueue) Sync() error {
	written, limit, queue := make(chan struct{}), time.After(time.Second), q.entries
	for {
		select {
		case queue <- logEntry{written: written}:
			queue = nil
		case <-written:
			return nil
		case <-limit:
			return nil
		}
	}
}
