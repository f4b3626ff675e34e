package linktest

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"testing"
)

// ReadP25 reads a file of ../shared/data/p25, beside the module.
func ReadP25(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(moduleRoot(t), "..", "shared", "data", "p25", name))
	if err != nil {
		absent(t, err)
	}
	return data
}

// Traced runs a trace, which must succeed, and reads its JSON lines.
func Traced[T any](t testing.TB, trace func(io.Writer, io.Reader) error, input []byte) (objects []T) {
	t.Helper()
	var out bytes.Buffer
	Must(t, trace(&out, bytes.NewReader(input)))
	for line := range bytes.Lines(out.Bytes()) {
		var object T
		Must(t, json.Unmarshal(line, &object))
		objects = append(objects, object)
	}
	return objects
}
