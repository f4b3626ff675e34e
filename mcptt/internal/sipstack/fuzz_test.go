package sipstack

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"testing"
	"testing/iotest"

	"crosspatch/internal/fuzztest"
)

const fuzzedMessage = "MESSAGE sip:a@test SIP/2.0\r\nVia: SIP/2.0/TCP a;branch=z9hG4bK1\r\nResource-Priority: mcpttp.15\r\nContent-Length: 26\r\n\r\n<alert-ind>true</alert-ind"

func framesOf(stream io.Reader) (messages [][]byte) {
	reader := bufio.NewReaderSize(stream, 16)
	for message, err := frame(reader); err == nil; message, err = frame(reader) {
		messages = append(messages, message)
	}
	return messages
}

func FuzzStreamFraming(f *testing.F) {
	f.Add([]byte(fuzzedMessage + fuzzedMessage))
	f.Add([]byte("SIP/2.0 200 OK\nl : 1\n\nxACK sip:a SIP/2.0\r\nContent-Length: 0\r\n\r\n"))
	fuzztest.Run(f, 100, func(t *testing.T, stream []byte) {
		whole, trickled := framesOf(bytes.NewReader(stream)), framesOf(iotest.OneByteReader(bytes.NewReader(stream)))
		if !slices.EqualFunc(whole, trickled, bytes.Equal) || !bytes.HasPrefix(stream, bytes.Join(whole, nil)) {
			t.Errorf("in one piece it is %q, and byte by byte %q", whole, trickled)
		}
	})
}

func FuzzDatagramSorting(f *testing.F) {
	f.Add([]byte(fuzzedMessage))
	f.Add([]byte("INVITE sip:a SIP/2.0\r\n\r\n<emergency-ind type=\"Normal\"><mcpttBoolean>true</mcpttBoolean></emergency-ind>"))
	f.Add([]byte("SIP/2.0 200 OK\r\n\r\n"))
	s, err := Open(Options{Address: loopback})
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(s.Close)
	fuzztest.Run(f, 100, func(t *testing.T, data []byte) {
		s.lanes.working = true // so that no worker takes it first
		s.sort(Flow{Transport: UDP, Remote: loopback}, data)
		if d, ok := s.lanes.next(); !ok || !bytes.Equal(d.data, data) || s.lanes.size != [4]int{} {
			t.Errorf("out came %q, and the lanes count %v bytes", d.data, s.lanes.size)
		}
	})
}
