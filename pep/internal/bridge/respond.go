package bridge

import (
	"bytes"
	"net/http"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func borrow() *bytes.Buffer {
	buffer, _ := buffers.Get().(*bytes.Buffer)
	return buffer
}

// giveBack drops a buffer that one large body has swollen.
func giveBack(buffer *bytes.Buffer) {
	if buffer.Cap() <= 64<<10 {
		buffer.Reset()
		buffers.Put(buffer)
	}
}

var (
	jsonContentType = []string{"application/json"}
	// Errors quote callers' bytes, which need not be UTF-8.
	jsonOptions = []json.Options{jsontext.AllowInvalidUTF8(true)}
)

func writeJSON[Body any](w http.ResponseWriter, status int, body Body) {
	out := borrow()
	defer giveBack(out)
	if err := json.MarshalWrite(out, &body, jsonOptions...); err != nil {
		http.Error(w, "encode the answer: "+err.Error(), http.StatusInternalServerError)
		return
	}
	out.WriteByte('\n')
	w.Header()["Content-Type"] = jsonContentType
	w.WriteHeader(status)
	_, _ = w.Write(out.Bytes()) // fails only if the caller has gone
}

func writeError(w http.ResponseWriter, status int, text string) {
	writeJSON(w, status, struct {
		Error string `json:"error"`
	}{text})
}
