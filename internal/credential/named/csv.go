package named

import (
	"strings"
)

const maxColumns = 30

// isHeaderByte reports whether a CSV file's header can hold a byte.
func isHeaderByte(b byte) bool { return isAlnum(b) || b == '_' || b == ' ' || b == ',' }

// column returns the number of commas before the cursor, if the line so far could be a header.
func (c cursor) column() (n int) {
	for at := c.at - 1; at >= max(c.at-maxLine, 0) && isHeaderByte(c.text[at]); at-- {
		if c.text[at] == ',' {
			if n++; c.text[at+1] == ' ' {
				return 0
			}
		}
	}
	return n
}

// readColumn is for a CSV file whose header has the name. It reports whether it saw one.
func (f *Finder) readColumn(n name, before, after cursor) bool {
	if before.at < f.tableEnd && before.at > f.headerEnd || !isOneOf(after.peek().byte, ",\r\n") {
		return false
	}
	column := before.column()
	if column == 0 || column > maxColumns {
		return false
	}
	right, more := after.line()
	if strings.ContainsAny(right, "(){};=") || strings.Contains(right, ", ") {
		return false
	}
	for f.headerEnd = after.at; more; {
		start := after
		var row string
		if row, more = after.line(); strings.Count(row, ",") < column+strings.Count(right, ",") {
			break
		}
		cells := strings.SplitAfterN(row, ",", column+1)
		v := start.plus(len(row) - len(cells[column])).readValue(",")
		v.endsLine, f.tableEnd = true, after.at
		f.offer(n, v)
	}
	return f.tableEnd > f.headerEnd
}
