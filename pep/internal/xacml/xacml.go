// Package xacml answers XACML requests in the syntax in which they came: a 2.0
// or 3.0 context, the JSON profile, or the SAML profile over SOAP. It reads no
// XACML policies.
package xacml

import (
	"bytes"
	"encoding/xml"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/beevik/etree"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/charset"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/soap"
)

// Path is the route of all the syntaxes.
const Path = "/xacml"

// IsSOAP reports whether a body begins as a SOAP envelope, and so is for [ServeSOAP].
func IsSOAP(body []byte) bool { return rootOf(body).Local == "Envelope" }

// rootOf returns the name of the first element, even of a document that goes wrong later.
func rootOf(body []byte) xml.Name {
	text := bytes.TrimSpace(charset.ToUTF8(body))
	if !bytes.HasPrefix(text, []byte("<")) {
		return xml.Name{}
	}
	decoder := xml.NewDecoder(bytes.NewReader(text))
	// The names that matter are ASCII.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for {
		token, err := decoder.Token()
		if start, ok := token.(xml.StartElement); ok || err != nil {
			return start.Name
		}
	}
}

// Serve answers a context in XML or JSON. The body tells which; the
// Content-Type counts only if it is neither.
func Serve(w http.ResponseWriter, r *http.Request, body []byte, call exchange.Call, mapping attributes.Mapping) {
	if text := charset.ToUTF8(body); isJSON(r, text) {
		context, err := readJSON(text)
		writeJSON(w, decide(r.Context(), call, mapping, context, err))
		return
	}
	version, context, err := readDocument(body)
	writeXML(w, version, decide(r.Context(), call, mapping, context, err))
}

// Refuse answers Indeterminate to a context of which only the start was read.
func Refuse(w http.ResponseWriter, r *http.Request, start []byte, cause error) {
	if results := []result{failed(cause)}; isJSON(r, charset.ToUTF8(start)) {
		writeJSON(w, results)
	} else {
		writeXML(w, versionOfText(start), results)
	}
}

func isJSON(r *http.Request, text []byte) bool {
	start := bytes.TrimSpace(text)
	return bytes.HasPrefix(start, []byte("{")) || !bytes.HasPrefix(start, []byte("<")) && strings.Contains(r.Header.Get("Content-Type"), "json")
}

func writeJSON(w http.ResponseWriter, results []result) {
	writeHeader(w, "application/xacml+json", results)
	// Messages may quote bytes that are not UTF-8. Beyond that, this fails only if the caller has gone.
	_ = json.MarshalWrite(w, responseJSON(results), jsontext.AllowInvalidUTF8(true))
}

func writeXML(w http.ResponseWriter, version soap.Namespace, results []result) {
	writeHeader(w, "application/xacml+xml; charset=utf-8", results)
	document := etree.NewDocumentWithRoot(responseXML(version, results))
	document.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	_, _ = document.WriteTo(w) // fails only if the caller has gone
}

func readDocument(body []byte) (soap.Namespace, request, error) {
	root, err := soap.ParseXML(body)
	if err == nil {
		r, err := readXML(root)
		return versionOf(root), r, err
	}
	return versionOfText(body), request{}, malformed{err}
}

func versionOfText(body []byte) soap.Namespace {
	if rootOf(body).Space == v2.URI {
		return v2
	}
	return v3
}

// writeHeader sends 200 for an Indeterminate too, as PEPs read the status from the Result.
func writeHeader(w http.ResponseWriter, contentType string, results []result) {
	w.Header().Set("Content-Type", contentType)
	if !slices.ContainsFunc(results, func(r result) bool { return !r.forbidden }) {
		w.WriteHeader(http.StatusForbidden)
	}
}
