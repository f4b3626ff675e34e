package linktest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// ReadTETRA reads a file of ../shared/data/tetra, beside the module.
func ReadTETRA(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(moduleRoot(t), "..", "shared", "data", "tetra", name))
	if err != nil {
		absent(t, err)
	}
	return data
}

// TETRARows reads a table there, without its heading.
func TETRARows(t testing.TB, name string) (rows [][]string) {
	t.Helper()
	for line := range strings.Lines(string(ReadTETRA(t, name))) {
		rows = append(rows, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	if len(rows) < 2 {
		t.Fatalf("%s has no rows", name)
	}
	return rows[1:]
}
