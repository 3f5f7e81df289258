package desk

import (
	"net/http"
	"time"
)

// stallTimeout is how long a client may take over each piece of a download.
const stallTimeout = time.Minute

type download struct {
	to                http.ResponseWriter
	name, contentType string
	begun             bool
}

func (d *download) begin() {
	if !d.begun {
		d.begun = true
		d.to.Header().Set("Content-Type", d.contentType)
		d.to.Header().Set("Content-Disposition", `attachment; filename="`+d.name+`"`)
		d.to.Header().Set("X-Content-Type-Options", "nosniff")
	}
}

func (d *download) Write(b []byte) (int, error) {
	d.begin()
	_ = http.NewResponseController(d.to).SetWriteDeadline(time.Now().Add(stallTimeout)) // a writer without deadlines needs none
	return d.to.Write(b)
}
