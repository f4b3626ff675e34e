package cluster

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"crosspatch/gateway/internal/store"
)

// The journal is the keys journal.1, journal.2 and so on, each of which can be written only once. So a gateway that has
// written one has fenced every other off the journal. A set of the store's changes is gzipped JSON, in one part or more:
//
//	flags (1) | term (8) | data
//
// The journal always begins with a whole copy of the store.
const (
	partPrefix = "journal."
	partHeader = 9
	// largestPart is well within what NATS takes by default, and holds up no beat for long.
	largestPart = 128 << 10

	firstPart, lastPart = 1, 2
)

func partKey(index uint64) string { return partPrefix + strconv.FormatUint(index, 10) }

func split(c store.Changes, term uint64) (parts [][]byte) {
	var packed bytes.Buffer
	zipper, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed) // the level is a known one
	_, _ = zipper.Write(encode(c))                            // a buffer takes everything
	_ = zipper.Close()
	for flags := byte(firstPart); packed.Len() > 0; flags = 0 {
		data := packed.Next(largestPart)
		if packed.Len() == 0 {
			flags |= lastPart
		}
		parts = append(parts, append(binary.BigEndian.AppendUint64([]byte{flags}, term), data...))
	}
	return parts
}

func join(packed []byte) (c store.Changes, err error) {
	unzipper, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return c, err
	}
	text, err := io.ReadAll(unzipper)
	if err == nil {
		err = json.Unmarshal(text, &c)
	}
	return c, err
}

// reader follows the journal from its beginning.
type reader struct {
	// These are of the last part read.
	revision, index, term uint64
	// whole is set while it has missed nothing since a whole copy, and founded once it has seen one.
	whole, founded bool
	partial        []byte
	unapplied      []store.Changes
	// sinceCopy counts the parts after that copy.
	sinceCopy int
	// compared is set once what it replaces in the store has been seen to, and applied once it has replaced it.
	compared, applied bool
}

// read goes to the journal's end. Each request has its own time limit.
func (r *reader) read(ctx context.Context, n *Node) error {
	for {
		asking, stop := n.request(ctx)
		part, err := n.network.nextPart(asking, r.revision)
		if stop(); errors.Is(err, errAbsent) {
			return nil
		}
		if err == nil {
			err = r.take(part)
		}
		if err != nil {
			return err
		}
	}
}

func (r *reader) take(part entry) error {
	index, err := strconv.ParseUint(strings.TrimPrefix(part.key, partPrefix), 10, 64)
	if r.revision = part.revision; err != nil || len(part.value) < partHeader {
		return fmt.Errorf("the bucket's key %s is no part of a journal", part.key)
	}
	if index <= r.index {
		return nil // a deposed gateway's, where old parts had been dropped
	}
	if index != r.index+1 {
		r.whole, r.partial = false, nil // what it lacks has been dropped, so a copy follows
	}
	r.index, r.term = index, binary.BigEndian.Uint64(part.value[1:])
	r.sinceCopy++
	flags, data := part.value[0], part.value[partHeader:]
	if flags&firstPart != 0 {
		r.partial = []byte{} // whoever left one unfinished has acknowledged nothing of it
	}
	if r.partial == nil {
		return nil
	}
	if r.partial = append(r.partial, data...); flags&lastPart == 0 {
		return nil
	}
	changes, err := join(r.partial)
	if r.partial = nil; err != nil {
		r.whole = false
		return fmt.Errorf("the journal is damaged at %s: %w", part.key, err)
	}
	if changes.Whole {
		r.whole, r.founded, r.unapplied, r.sinceCopy = true, true, nil, 0
	}
	if r.whole && !changes.Empty() {
		r.unapplied = append(r.unapplied, changes)
	}
	return nil
}
