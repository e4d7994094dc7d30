package listing

import (
	"strings"
	"testing"
)

func TestFormats(t *testing.T) {
	type row struct {
		Name string `json:"name"`
	}
	columns := []Column[row]{
		{Name: "name", Value: func(r row) string { return r.Name }},
		{Name: "note", Value: func(row) string { return "" }},
		{Name: "wide", Value: func(row) string { return "w" }, Only: CSV},
	}
	rows := []row{{"=a,b"}, {"c\t\u009b"}}
	for _, c := range []struct {
		format Format
		rows   []row
		want   string
	}{
		{Table, rows, "NAME       NOTE\n=a,b       -\nc\\t\\u009b  -\n"},
		{CSV, rows, "name,note,wide\n\"'=a,b\",,w\nc\\t\\u009b,,w\n"},
		{JSONL, rows, "{\"name\":\"=a,b\"}\n{\"name\":\"c\\t\\u009b\"}\n"},
		{JSON, rows, "[\n{\"name\":\"=a,b\"},\n{\"name\":\"c\\t\\u009b\"}\n]\n"},
		{JSON, nil, "[]\n"},
	} {
		var out strings.Builder
		if err := WriteAll(&out, c.format, columns, c.rows); err != nil || out.String() != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.format, out.String(), err, c.want)
		}
	}
}
