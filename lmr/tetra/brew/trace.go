package brew

import (
	"bufio"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

// Trace explains Brew messages, as one JSON object of strings for each. The input has a message a line, in hex. It may
// be the last column of a table with tabs and a heading, whose other columns are then copied. A line that cannot be
// read has the kind "malformed", and is no error.
func Trace(out io.Writer, in io.Reader) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	scanner := bufio.NewScanner(in)
	scanner.Buffer(nil, 4*longestMessage)
	var heading []string
	var headers []wire.Message
	for first := true; scanner.Scan(); first = false {
		columns := strings.Split(scanner.Text(), "\t")
		last := len(columns) - 1
		data, err := hex.DecodeString(strings.Join(strings.Fields(columns[last]), ""))
		if first && last > 0 && err != nil {
			heading = columns[:last]
			continue
		}
		if len(data) == 0 && err == nil {
			continue
		}
		fields := tetra.Fields{}
		for i, name := range heading[:min(len(heading), last)] {
			fields[name] = columns[i]
		}
		if err == nil {
			headers, err = explain(fields, data, headers)
		}
		if err != nil {
			fields["kind"], fields["problem"] = "malformed", err.Error()
		}
		if err := encoder.Encode(fields); err != nil {
			return fmt.Errorf("writing a Brew trace: %w", err)
		}
	}
	if err := scanner.Err(); err != nil {
		return fmt.Errorf("reading a Brew trace: %w", err)
	}
	return nil
}

// explain keeps the latest short data headers, which hold the addresses of the data that follows them.
func explain(fields tetra.Fields, data []byte, headers []wire.Message) ([]wire.Message, error) {
	m, err := wire.Parse(data)
	if err != nil {
		return headers, err
	}
	m.Explain(fields)
	switch index := slices.IndexFunc(headers, func(header wire.Message) bool { return header.ID == m.ID }); {
	case m.Kind == wire.ShortHeader && m.Data == nil:
		return keepLatest(headers, m, mostTransfers), nil
	case m.Kind == wire.ShortData && index >= 0:
		fields.Set("from_ssi", headers[index].Source)
		fields.Set("to_ssi", headers[index].Destination)
		m.Packet(headers[index]).Explain(fields)
	case m.Kind == wire.ShortData || m.Kind == wire.ShortHeader:
		m.Packet(wire.Message{}).Explain(fields)
	}
	return headers, nil
}
