// Package listing writes rows as a table, JSON, JSON Lines or CSV, in constant memory.
package listing

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"aa-proxy/internal/base/safetext"
)

// Format is a way to write rows.
type Format string

// The formats.
const (
	Table Format = "table"
	JSON  Format = "json"
	JSONL Format = "jsonl"
	CSV   Format = "csv"
)

// Formats lists every Format.
var Formats = []Format{Table, JSON, JSONL, CSV}

// A Column is one column of a table or of CSV. The JSON formats write the row itself.
type Column[Row any] struct {
	Name  string // as in the row's JSON; a table shows it in capitals
	Value func(Row) string
	// Only limits the column to Table or to CSV.
	Only Format
}

// tableBlock is how many rows are aligned together.
const tableBlock = 1000

// A Writer writes rows in one format.
type Writer[Row any] struct {
	format  Format
	columns []Column[Row]
	out     *bufio.Writer
	table   *tabwriter.Writer
	rows    int
}

// NewWriter returns a Writer, which must be closed.
func NewWriter[Row any](out io.Writer, format Format, columns []Column[Row]) *Writer[Row] {
	w := &Writer[Row]{format: format, out: bufio.NewWriter(out)}
	w.table = tabwriter.NewWriter(w.out, 0, 0, 2, ' ', 0)
	var names []string
	for _, column := range columns {
		if column.Only == "" || column.Only == format {
			w.columns, names = append(w.columns, column), append(names, column.Name)
		}
	}
	// Both buffer, and report a failure when flushed.
	switch format {
	case Table:
		fmt.Fprintln(w.table, strings.ToUpper(strings.Join(names, "\t")))
	case CSV:
		_ = w.writeCSV(names)
	}
	return w
}

// Write adds a row.
func (w *Writer[Row]) Write(row Row) error {
	w.rows++
	switch w.format {
	case Table:
		if _, err := fmt.Fprintln(w.table, strings.Join(w.cells(row, tableCell), "\t")); err != nil || w.rows%tableBlock != 0 {
			return err
		}
		return w.table.Flush()
	case CSV:
		return w.writeCSV(w.cells(row, safetext.Cell))
	}
	encoded, err := json.Marshal(row)
	if err != nil {
		return err
	}
	layout := "%s\n"
	if w.format == JSON {
		if layout = ",\n%s"; w.rows == 1 {
			layout = "[\n%s"
		}
	}
	_, err = fmt.Fprintf(w.out, layout, safetext.JSON(encoded))
	return err
}

func (w *Writer[Row]) cells(row Row, harmless func(string) string) []string {
	cells := make([]string, len(w.columns))
	for i, column := range w.columns {
		cells[i] = harmless(column.Value(row))
	}
	return cells
}

// writeCSV also quotes a cell with a semicolon, at which a spreadsheet in much of Europe would start a new one.
func (w *Writer[Row]) writeCSV(cells []string) error {
	for i, cell := range cells {
		if strings.ContainsAny(cell, `,;"`) || strings.HasPrefix(cell, " ") {
			cells[i] = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
	}
	_, err := w.out.WriteString(strings.Join(cells, ",") + "\n")
	return err
}

func tableCell(text string) string {
	if text == "" {
		return "-"
	}
	return safetext.Line(text)
}

// Flush writes out the rows so far.
func (w *Writer[Row]) Flush() error {
	return errors.Join(w.table.Flush(), w.out.Flush())
}

// Close ends the listing.
func (w *Writer[Row]) Close() error {
	if w.format == JSON {
		end := "\n]\n"
		if w.rows == 0 {
			end = "[]\n"
		}
		fmt.Fprint(w.out, end)
	}
	return w.Flush()
}

// WriteAll writes a whole listing.
func WriteAll[Row any](out io.Writer, format Format, columns []Column[Row], rows []Row) error {
	w := NewWriter(out, format, columns)
	for _, row := range rows {
		if err := w.Write(row); err != nil {
			return err
		}
	}
	return w.Close()
}
