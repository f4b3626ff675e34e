package sheet

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"
)

func csvReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.TrimLeadingSpace = separator, -1, true, separator != '\t'
	return reader
}

// separatorOf is the one under which some early line looks most like a header.
func separatorOf(text string, o Options) rune {
	best, bestScore := ',', 0
	for _, separator := range ",;\t|" {
		lines := 0
		for line := range strings.Lines(text) {
			cells, _ := csvReader(line, separator).Read() // a line that cannot be read is no header
			if score := o.Score(cells); score > bestScore {
				best, bestScore = separator, score
			}
			if lines++; lines == mostTitleLines {
				break
			}
		}
	}
	return best
}

// unpad takes out the spaces after a quoted cell, which would otherwise keep it open.
func unpad(text string, separator rune) string {
	if !strings.Contains(text, `" `) {
		return text
	}
	var out strings.Builder
	atStart, quoted, closed := true, false, false
	for i, r := range text {
		switch {
		case r == '"' && (atStart || quoted || closed):
			quoted, closed = !quoted, quoted
		case r == ' ' && closed && endsCell(text[i:], separator):
			continue
		default:
			closed = false
		}
		atStart = !quoted && (r == separator || r == '\n' || (atStart && r == ' '))
		out.WriteRune(r)
	}
	return out.String()
}

func endsCell(rest string, separator rune) bool {
	rest = strings.TrimLeft(rest, " ")
	return rest == "" || rest[0] == '\n' || rune(rest[0]) == separator
}

func readCSV(text string, o Options) (Table, error) {
	table := Table{Separator: separatorOf(text, o)}
	text = unpad(text, table.Separator)
	reader, number, lastLine := csvReader(text, table.Separator), 0, 0
	for {
		start := reader.InputOffset()
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return table, nil
		}
		if err != nil {
			return table, fmt.Errorf("the file cannot be read as CSV: %w", err)
		}
		// A spreadsheet counts blank lines as rows, but not the line breaks inside a cell.
		line, _ := reader.FieldPos(0)
		record := strings.Trim(text[start:reader.InputOffset()], "\n")
		number, lastLine = number+line-lastLine, line+strings.Count(record, "\n")
		if strings.Contains(record, "\n") && !strictlyQuoted(record, table.Separator) {
			return table, fmt.Errorf("row %d: a quotation mark is never closed, so the rows after it would be lost; close it or remove it", number)
		}
		for i, cell := range cells {
			cells[i] = unguard(trim(cell))
		}
		if err := table.add(number, cells, o); err != nil {
			return table, err
		}
	}
}

func strictlyQuoted(record string, separator rune) bool {
	reader := csvReader(record, separator)
	reader.LazyQuotes = false
	_, err := reader.Read()
	return err == nil
}

// guarded is what a spreadsheet would take for a formula, or for the apostrophe that marks a cell as text.
const guarded = "=+-@'＝＋－＠"

func needsGuard(cell string) bool {
	return strings.IndexAny(trim(cell), guarded) == 0 || strings.IndexAny(cell, "\t\r\n") == 0
}

func guard(cell string) string {
	if needsGuard(cell) {
		return "'" + cell
	}
	return cell
}

// unguard also undoes the ="0123" with which some programs keep a number as text.
func unguard(cell string) string {
	if rest, marked := strings.CutPrefix(cell, "'"); marked && needsGuard(rest) {
		return trim(rest)
	}
	if rest, wrapped := strings.CutPrefix(cell, `="`); wrapped && strings.Index(rest, `"`) == len(rest)-1 && rest != "" {
		return rest[:len(rest)-1]
	}
	return cell
}

// WriteCSV writes UTF-8 with the byte-order mark and line ends that Excel expects.
func WriteCSV(out io.Writer, t Table) error {
	if _, err := io.WriteString(out, "\ufeff"); err != nil {
		return err
	}
	writer := csv.NewWriter(out)
	writer.UseCRLF = true
	for _, row := range append([]Row{{Cells: t.Header}}, t.Rows...) {
		cells := make([]string, len(row.Cells))
		for i, cell := range row.Cells {
			cells[i] = guard(cell)
		}
		if err := writer.Write(cells); err != nil {
			return err
		}
	}
	writer.Flush()
	return writer.Error()
}
