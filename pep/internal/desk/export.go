package desk

import (
	"bufio"
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// Format is the form of an export.
type Format string

// The formats.
const (
	CSV   Format = "csv"
	JSONL Format = "jsonl"
)

var contentTypes = map[Format]string{CSV: "text/csv; charset=utf-8", JSONL: "application/jsonl"}

// Export writes every page of a list, whatever the filter's Limit. It writes
// nothing before it has the first page.
func (d *Desk) Export(ctx context.Context, w io.Writer, list List, format Format, f admin.Filter) error {
	switch {
	case exporters[list] == nil:
		return pdp.Errorf(pdp.ErrNotFound, "there is no list %q", list)
	case contentTypes[format] == "":
		return pdp.Errorf(pdp.ErrInvalid, "format must be csv or jsonl, not %q", format)
	}
	f.Limit = admin.MaxLimit
	return exporters[list](ctx, d.config.PDP, w, format, f)
}

// ServeExport answers with an export as a download. After an error nothing has
// been sent. A failure in mid-export breaks the connection instead, so that no
// client takes the part for the whole.
func (d *Desk) ServeExport(w http.ResponseWriter, r *http.Request, list List, format Format, f admin.Filter) error {
	out := &download{to: w, name: fmt.Sprintf("%s.%s", list, format), contentType: contentTypes[format]}
	err := d.Export(r.Context(), out, list, format, f)
	switch {
	case err == nil:
		out.begin()
	case out.begun:
		d.config.Log.Warn("an export was cut short", "list", list, "error", err)
		_ = http.NewResponseController(w).Flush() // or a short part would look like no answer at all
		panic(http.ErrAbortHandler)
	}
	return err
}

type exporter func(context.Context, admin.PDP, io.Writer, Format, admin.Filter) error

// exportOf makes an exporter from a list's call, the parts of its pages and its columns.
func exportOf[Page, Entry any](call admin.Call[admin.Filter, Page], open func(Page) ([]Entry, string), header string, row func(Entry) []string) exporter {
	return func(ctx context.Context, p admin.PDP, w io.Writer, format Format, f admin.Filter) error {
		// Errors stay with the buffer, which reports the first when it is flushed.
		buffer := bufio.NewWriterSize(w, 32<<10)
		table, lines := csv.NewWriter(buffer), jsontext.NewEncoder(buffer, jsontext.AllowInvalidUTF8(true))
		if format == CSV {
			_ = table.Write(strings.Fields(header))
		}
		for {
			page, err := call.Do(ctx, p, f)
			if err != nil {
				return err
			}
			entries, next := open(page)
			for _, entry := range entries {
				if format == CSV {
					_ = table.Write(cells(row(entry)))
				} else if err := json.MarshalEncode(lines, entry); err != nil {
					return err
				}
			}
			table.Flush()
			if err := buffer.Flush(); err != nil || next == "" {
				return err
			}
			f.Cursor = next
		}
	}
}

func cells(row []string) []string {
	for i, text := range row {
		row[i] = typed.Cell(text)
	}
	return row
}
