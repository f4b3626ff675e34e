package v24

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/p25/quantar"
	"crosspatch/lmr/p25/internal/spurtlog"
)

// sniffSize is enough of a log to tell text from bytes.
const sniffSize = 8

var timedText = regexp.MustCompile(`^\s*(#[\t\n\r -~]*|[0-9.]+(\s[\s0-9a-fA-F]*)?)$`)

// Trace explains one direction of a V.24 line, as one JSON object for each talk spurt or TSBK. The log holds an
// adapter's or a tunnel's bytes, either raw or as lines of seconds and hexadecimal. Noise in it is no error.
func Trace(out io.Writer, in io.Reader) error {
	t := &tracer{log: spurtlog.New(out)}
	t.listener = quantar.NewListener(t.log.Leg(nil, nil), t.tsbk)
	t.advance(0)
	buffered := bufio.NewReader(in)
	var err error
	if start, _ := buffered.Peek(sniffSize); timedText.Match(start) {
		err = t.readLines(buffered)
	} else {
		_, err = io.Copy(t, buffered)
	}
	t.listener.End(true)
	if err = errors.Join(err, t.log.Err()); err != nil {
		return fmt.Errorf("tracing a V.24 log: %w", err)
	}
	return nil
}

type tracer struct {
	log      *spurtlog.Log
	listener *quantar.Listener
	adapter  quantar.AdapterScanner
	tunnel   quantar.TunnelScanner
	now      time.Time
}

func (t *tracer) advance(elapsed time.Duration) {
	t.now = time.Unix(0, 0).Add(elapsed)
	t.log.Advance(t.now)
	t.listener.Tick(t.now)
}

func (t *tracer) readLines(in io.Reader) error {
	lines := bufio.NewScanner(in)
	for number := 1; lines.Scan(); number++ {
		text, _, _ := bytes.Cut(lines.Bytes(), []byte("#"))
		fields := strings.Fields(string(text))
		if len(fields) == 0 {
			continue
		}
		elapsed, timeErr := time.ParseDuration(fields[0] + "s")
		data, hexErr := hex.DecodeString(strings.Join(fields[1:], ""))
		if timeErr != nil || hexErr != nil {
			return fmt.Errorf("line %d is not seconds and then hexadecimal bytes", number)
		}
		t.advance(elapsed)
		t.feed(data)
	}
	return lines.Err()
}

func (t *tracer) Write(data []byte) (int, error) {
	t.feed(data)
	return len(data), nil
}

// feed offers the bytes to both framings, of which only one will find anything.
func (t *tracer) feed(data []byte) {
	t.adapter.Feed(data, func(command byte, record []byte) {
		if command == quantar.CommandRecord {
			t.listener.Record(t.now, record)
		}
	})
	t.tunnel.Feed(data, func(_, control byte, record []byte) {
		if control == quantar.Data {
			t.listener.Record(t.now, record)
		}
	})
}

type tsbkObject struct {
	Kind    string  `json:"kind"`
	Seconds float64 `json:"seconds"`
	Message string  `json:"message"`
	From    uint32  `json:"from,omitempty"`
	To      uint32  `json:"to,omitempty"`
	Group   uint32  `json:"group,omitempty"`
	Reply   bool    `json:"reply,omitempty"`
	Value   *uint16 `json:"value,omitempty"`
	Hex     string  `json:"hex"`
}

func (t *tracer) tsbk(_ time.Time, block p25.TSBK) {
	object := tsbkObject{Kind: "tsbk", Seconds: t.log.Seconds(), Message: "unknown", Hex: hex.EncodeToString(block[:])}
	switch m := block.Message(block.LikelyDirection()).(type) {
	case lmr.Alarm:
		object.Message, object.From, object.Group = "emergency-alarm", m.Unit, m.Talkgroup
	case lmr.AlarmAck:
		object.Message, object.To = "emergency-acknowledgement", m.Unit
	case lmr.Control:
		object.Message, object.From, object.To, object.Reply = string(m.Order), m.From, m.To, m.Reply
	case lmr.Status:
		object.Message, object.From, object.To, object.Value = "status", m.From, m.To, &m.Value
	case lmr.Affiliation:
		object.Message, object.From, object.Group = "affiliation", m.Unit, m.Talkgroup
	}
	t.log.Write(object)
}
