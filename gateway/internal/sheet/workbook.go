package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/xuri/excelize/v2"
)

func readWorkbook(data []byte, o Options) (tables []Table, err error) {
	// The library indexes by what the file says, and a damaged one can take it out of bounds.
	defer func() {
		if damage := recover(); damage != nil {
			tables, err = nil, fmt.Errorf("the workbook is damaged (%v); save it again as XLSX", damage)
		}
	}()
	book, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: mostUnzipped, UnzipXMLSizeLimit: mostUnzipped})
	if err == nil && book.SheetCount == 0 {
		err = errors.New("it has no worksheet")
	}
	if err != nil {
		return nil, fmt.Errorf("the file is not a readable .xlsx workbook (%w); save it as XLSX or CSV", err)
	}
	defer func() { _ = book.Close() }() // it made no temporary file
	for _, name := range book.GetSheetList() {
		table := Table{Name: name}
		if visible, _ := book.GetSheetVisible(name); visible {
			if err := readWorksheet(book, &table, o); err != nil {
				return nil, fmt.Errorf("sheet %s: %w", name, err)
			}
		}
		tables = append(tables, table)
	}
	return tables, nil
}

// readWorksheet takes values, not what a cell's format shows of them: that could be 1.23457E+06.
func readWorksheet(book *excelize.File, table *Table, o Options) error {
	rows, err := book.Rows(table.Name)
	if err != nil {
		return err
	}
	for number := 1; err == nil && rows.Next() && (table.Header != nil || number <= mostTitleLines); number++ {
		var cells []string
		if cells, err = rows.Columns(excelize.Options{RawCellValue: true}); err == nil {
			err = table.add(number, cells, o)
		}
	}
	return errors.Join(err, rows.Error(), rows.Close())
}

// WriteXLSX writes a worksheet for each table. Every cell is text, and stays so when it is edited.
func WriteXLSX(out io.Writer, tables ...Table) error {
	const textFormat = 49
	book := excelize.NewFile()
	defer func() { _ = book.Close() }() // it only removes temporary files
	text, textErr := book.NewStyle(&excelize.Style{NumFmt: textFormat})
	heading, headingErr := book.NewStyle(&excelize.Style{NumFmt: textFormat, Font: &excelize.Font{Bold: true}})
	if err := errors.Join(textErr, headingErr, book.SetSheetName(book.GetSheetName(0), tables[0].Name)); err != nil {
		return err
	}
	for _, t := range tables {
		if err := writeWorksheet(book, t, heading, text); err != nil {
			return err
		}
	}
	return book.Write(out)
}

func writeWorksheet(book *excelize.File, t Table, headingStyle, textStyle int) error {
	if _, err := book.NewSheet(t.Name); err != nil {
		return err
	}
	stream, err := book.NewStreamWriter(t.Name)
	if err != nil {
		return err
	}
	frozen := &excelize.Panes{Freeze: true, YSplit: 1, TopLeftCell: "A2", ActivePane: "bottomLeft"}
	if err := errors.Join(stream.SetColWidth(1, len(t.Header), 22), stream.SetPanes(frozen)); err != nil {
		return err
	}
	style := headingStyle
	for i, row := range append([]Row{{Cells: t.Header}}, t.Rows...) {
		cells := make([]any, len(row.Cells))
		for column, cell := range row.Cells {
			cells[column] = excelize.Cell{StyleID: style, Value: cell}
		}
		corner, _ := excelize.CoordinatesToCellName(1, i+1) // too many rows fail just below
		if err := stream.SetRow(corner, cells); err != nil {
			return err
		}
		style = textStyle
	}
	return stream.Flush()
}
