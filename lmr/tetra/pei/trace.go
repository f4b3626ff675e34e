package pei

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/at"
)

var (
	escapes     = strings.NewReplacer(`\r`, "\r", `\n`, "\n", `\x1a`, "\x1a")
	halfEscapes = []string{`\`, `\x`, `\x1`}
)

// Trace explains a serial log, as one JSON object of strings for each message. Lines may end with CR, LF, or the
// escapes \r and \n. A line that cannot be read has the kind "unknown" or "malformed", and is no error.
func Trace(out io.Writer, in io.Reader) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	var writeErr error
	write := func(result at.Result) {
		fields := tetra.Fields{}
		if result.Explain(fields); writeErr == nil {
			writeErr = encoder.Encode(fields)
		}
	}
	var parser at.Parser
	scanner := bufio.NewScanner(in)
	scanner.Split(wholeEscapes)
	for writeErr == nil && scanner.Scan() {
		parser.Feed([]byte(escapes.Replace(scanner.Text())), write)
	}
	parser.Flush(write)
	if err := errors.Join(scanner.Err(), writeErr); err != nil {
		return fmt.Errorf("tracing a serial log: %w", err)
	}
	return nil
}

// wholeEscapes yields whatever has been read, so that a live port is explained as it speaks, but never half an escape.
func wholeEscapes(data []byte, atEnd bool) (int, []byte, error) {
	if last := bytes.LastIndexByte(data, '\\'); !atEnd && last >= 0 && slices.Contains(halfEscapes, string(data[last:])) {
		data = data[:last]
	}
	if len(data) == 0 {
		return 0, nil, nil
	}
	return len(data), data, nil
}
