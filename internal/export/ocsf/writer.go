package ocsf

import (
	"io"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/state/audit"
)

// Format is JSON Lines of records.
const Format listing.Format = "ocsf"

// NewWriter returns what writes events in Format or in any of listing's, and what ends the output.
func NewWriter(to io.Writer, format listing.Format) (write func(*audit.Event) error, end func() error) {
	if format != Format {
		out := listing.NewWriter(to, format, audit.Columns)
		return out.Write, out.Close
	}
	out := listing.NewWriter[*Record](to, listing.JSONL, nil)
	return func(e *audit.Event) error { return out.Write(Of(e)) }, out.Close
}
