package sheet

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"crosspatch/internal/fuzztest"
)

var options = Options{Score: func(cells []string) int {
	if !slices.ContainsFunc(cells, func(cell string) bool { return strings.EqualFold(trim(cell), "id") }) {
		return 0
	}
	return len(cells)
}}

func brief(t Table) string { return fmt.Sprintf("%d%q %v", t.HeaderRow, t.Header, t.Rows) }

func encoded(e encoding.Encoding, text string) string {
	data, _ := e.NewEncoder().String(text)
	return data
}

func TestCSVIsReadHoweverItWasSaved(t *testing.T) {
	const plain, want = "id,alias\n7,Café €\n", `1["id" "alias"] [{2 [7 Café €]}]`
	for name, c := range map[string]struct{ file, want string }{
		"plain":          {plain, want},
		"mark":           {"\ufeff" + plain, want},
		"UTF-16":         {encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "id\talias\r\n7\tCafé €\r\n"), want},
		"UTF-16, bare":   {encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), plain), want},
		"Windows":        {encoded(charmap.Windows1252, "id;alias\r\n7;Café €\r\n\x1a"), want},
		"old Mac":        {"id,alias\r7,Café €", want},
		"padded":         {"  id , \"alias\" \n \"7\"  ,\u00a0Café € \n", want},
		"text wrapped":   {"id,alias\n=\"7\",Café €\n", want},
		"title":          {"sep=;\nFleet list, 2026\n;\nid;alias\n\n7;a, b\n;\nid;alias\n8;c\n", `4["id" "alias"] [{6 [7 a, b]} {9 [8 c]}]`},
		"break in cell":  {"id,alias\n7,\"a\nb\"\n8,5\" hose\n", "1[\"id\" \"alias\"] [{2 [7 a\nb]} {3 [8 5\" hose]}]"},
		"quotes in cell": {"id,alias\n7,\"say \"\"hi\"\" , all\"\n", `1["id" "alias"] [{2 [7 say "hi" , all]}]`},
	} {
		tables, notes, err := Read([]byte(c.file), options)
		if err != nil || brief(tables[0]) != c.want || (len(notes) > 0) != (name == "Windows") {
			t.Errorf("%s: got %v, notes %q, error %v; want %s", name, tables, notes, err, c.want)
		}
	}
}

func TestNamedCodePageIsUsed(t *testing.T) {
	for name, page := range map[string]*charmap.Charmap{"windows-1250": charmap.Windows1250, "cp852": charmap.CodePage852, "1257": charmap.Windows1257} {
		o := options
		o.Encoding = name
		tables, notes, err := Read([]byte(encoded(page, "id,alias\n1,Łódź\n")), o)
		if err != nil || len(notes) > 0 || tables[0].Rows[0].Cell(1) != "Łódź" {
			t.Errorf("%s: got %v, %q, %v", name, tables, notes, err)
		}
	}
}

func TestUnreadableFilesSayWhy(t *testing.T) {
	for file, want := range map[string]string{
		"id,alias\n1,\"open\n2,b\n3,c\n":     "row 2: a quotation mark",
		"id,alias\n1,\"open\n2,\"b\"\n3,c\n": "row 2: a quotation mark",
		"\xd0\xcf\x11\xe0\xa1\xb1":           ".xls",
		"id,alias\n1,Café\n2,Caf\xe9\n":      "line 3 is not UTF-8",
		"PK\x03\x04broken":                   "not a readable .xlsx",
		"\x89PNG\x00\x00\x00\x0dIHDR":        "neither text",
	} {
		if _, _, err := Read([]byte(file), options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", file, err, want)
		}
	}
}

func TestWholeNumbersAreReadOrCalledAmbiguous(t *testing.T) {
	for _, cell := range []string{
		"1234567", "01234567", "1,234,567", "1.234.567", "1 234 567", "1\u202f234\u202f567", "1'234'567", "12,34,567", "'1234567", "１２３４５６７",
		"0x12D687", "0X12d687", "$12D687", "12D687h", "1234567.0", "1,234,567.00", "1.234.567,00", "1.234567E6", "1,234567E+06",
	} {
		if got, err := (Table{}).Whole(cell); got != 1234567 {
			t.Errorf("%q gave %d, %v", cell, got, err)
		}
	}
	for cell, want := range map[string]string{
		"1.23457E+06": "ambiguous", "1E+06": "ambiguous", "1.000": "ambiguous", "25,000": "ambiguous", "1E5": "0x1E5", "12D687": "0x12D687",
		"12.5": "not a whole", "1,23": "not a whole", "-4": "not a whole", "": "not a whole", "99999999999": "not a whole", "1,234.567": "not a whole",
	} {
		if got, err := (Table{Separator: ';'}).Whole(cell); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %d, %v; want %q", cell, got, err, want)
		}
	}
}

func TestExportsHoldNoFormulaAndReadBackUnchanged(t *testing.T) {
	table := Table{Name: "Radios", Header: []string{"id", "alias"}, HeaderRow: 1}
	for i, alias := range []string{"=1+1", "+44 1", "-x", "@SUM(A1)", "'=quoted", "'plain", "O'Brien", `="7"`, "007", "a,\"b\"\nc", "＝1"} {
		table.Rows = append(table.Rows, Row{i + 2, []string{fmt.Sprint(i), alias}})
	}
	var text, book bytes.Buffer
	if err := WriteCSV(&text, table); err != nil {
		t.Fatal(err)
	}
	if err := WriteXLSX(&book, table); err != nil {
		t.Fatal(err)
	}
	for _, file := range []bytes.Buffer{text, book} {
		if tables, _, err := Read(file.Bytes(), options); err != nil || brief(tables[0]) != brief(table) {
			t.Errorf("read back %v, %v", tables, err)
		}
	}
	records, _ := csvReader(text.String(), ',').ReadAll()
	opened, _ := excelize.OpenReader(&book)
	for i, record := range records {
		formula, _ := opened.GetCellFormula("Radios", fmt.Sprint("B", i+1))
		if formula != "" || strings.IndexAny(record[1], "=+-@＝") == 0 {
			t.Errorf("%q would be a formula", record[1])
		}
	}
}

func TestWorkbookGivesValuesNotTheirDisplay(t *testing.T) {
	book := excelize.NewFile()
	scientific, _ := book.NewStyle(&excelize.Style{NumFmt: 11})
	_ = book.SetCellValue("Sheet1", "A1", "County fleet")
	_ = book.SetSheetRow("Sheet1", "B3", &[]any{"ID", "Alias"})
	_ = book.SetSheetRow("Sheet1", "B5", &[]any{1234567, " Engine 5 "})
	_ = book.SetCellStyle("Sheet1", "B5", "B5", scientific)
	_, _ = book.NewSheet("Notes")
	data, _ := book.WriteToBuffer()
	tables, _, err := Read(data.Bytes(), options)
	if err != nil || brief(tables[0]) != `3["" "ID" "Alias"] [{5 [ 1234567 Engine 5]}]` || tables[1].Header != nil {
		t.Errorf("got %v, %v", tables, err)
	}
}

func FuzzRead(f *testing.F) {
	var book bytes.Buffer
	_ = WriteXLSX(&book, Table{Name: "a", Header: []string{"id"}, Rows: []Row{{Cells: []string{"1"}}}})
	f.Add(book.Bytes())
	f.Add([]byte("title\nid;alias\n\"1,234\" ;=\"x\"\n1.2E+1;\xe9\n"))
	fuzztest.Run(f, 100, func(t *testing.T, data []byte) {
		tables, _, _ := Read(data, options)
		for _, table := range tables {
			last := table.HeaderRow
			for _, row := range table.Rows {
				if row.Number <= last {
					t.Fatalf("row %d follows row %d", row.Number, last)
				}
				last = row.Number
				_, _ = table.Whole(row.Cell(0))
			}
		}
	})
}
