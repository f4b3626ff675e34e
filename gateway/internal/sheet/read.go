// Package sheet reads tables from CSV and XLSX files as people really save them, and writes them so that no cell turns
// into a formula.
package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/xuri/excelize/v2"

	"crosspatch/gateway/internal/textfile"
)

const (
	// mostRows and the two sizes bound what a file can make us hold.
	mostRows       = 500_000
	mostUnzipped   = 512 << 20
	mostColumns    = 256
	mostTitleLines = 50
)

// Table is one worksheet, or a whole CSV file.
type Table struct {
	Name string
	// Header is nil for a worksheet in which none was found.
	Header []string
	// HeaderRow and each row's Number are as a spreadsheet shows them, from 1. Blank rows are left out.
	HeaderRow int
	Rows      []Row
	// Separator is a CSV file's, and 0 for a worksheet.
	Separator rune
}

// Row has its cells trimmed.
type Row struct {
	Number int
	Cells  []string
}

// Cell is empty for a column that the row does not reach.
func (r Row) Cell(column int) string {
	if column < 0 || column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}

// ColumnName is the letters of a column, from A for 0.
func ColumnName(column int) string {
	name, _ := excelize.ColumnNumberToName(column + 1) // empty only beyond XFD
	return name
}

// Options say how to read a file.
type Options struct {
	// Encoding is the code page of a CSV file that has no byte-order mark, or empty.
	Encoding string
	// Score says how much a row looks like a header, and is 0 for one that is not.
	Score func(cells []string) int
	// Progress is told how many rows have been read. It may be nil.
	Progress func(rows int)
}

// Read tells XLSX from CSV by content. The notes say what it had to guess.
func Read(data []byte, o Options) (tables []Table, notes []string, err error) {
	switch {
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		tables, err = readWorkbook(data, o)
		return tables, nil, err
	case bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return nil, nil, errors.New("this is an old .xls workbook, or one with a password; save it as .xlsx with none, or as CSV")
	}
	text, err := textfile.Decode(data, o.Encoding)
	if errors.Is(err, textfile.ErrNotText) {
		return nil, nil, errors.New("the file is neither text nor an .xlsx workbook; save it as CSV or XLSX")
	}
	if err != nil {
		return nil, nil, err
	}
	if text.Guessed > 0 {
		notes = append(notes, fmt.Sprintf("the file is not UTF-8, so it was read as Windows-1252; if line %d should not read %q, name its encoding",
			text.Guessed, strings.TrimSpace(text.Line(text.Guessed))))
	}
	table, err := readCSV(text.Content, o)
	return []Table{table}, notes, err
}

func trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' })
}

// add takes the next row. Until the header is found, rows are a title.
func (t *Table) add(number int, cells []string, o Options) error {
	cells = cells[:min(len(cells), mostColumns)]
	for i, cell := range cells {
		cells[i] = trim(cell)
	}
	switch {
	case !slices.ContainsFunc(cells, func(cell string) bool { return cell != "" }):
	case t.Header == nil:
		if o.Score(cells) > 0 {
			t.Header, t.HeaderRow = cells, number
		}
	case slices.Equal(cells, t.Header): // repeated for each page
	case len(t.Rows) == mostRows:
		return fmt.Errorf("the file has more than %d rows; split it", mostRows)
	default:
		if t.Rows = append(t.Rows, Row{number, cells}); o.Progress != nil && len(t.Rows)%2000 == 0 {
			o.Progress(len(t.Rows))
		}
	}
	return nil
}
