package soap_test

import (
	"strings"
	"testing"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

const addressing2005 = "http://www.w3.org/2005/08/addressing"

func TestAddressing2005(t *testing.T) {
	request := read(t, string(destroy(soap.Addressing2005).Bytes()), soap.ReadOptions{})
	headers := request.Addressing()
	if headers.Version != soap.Addressing2005 || headers.To != "urn:jobs" || headers.From.Address != addressing2005+"/anonymous" {
		t.Errorf("got %+v", headers)
	}
	if mark, _ := soap.Attr(must(request.Header(example.Name("id"))), soap.Name{Space: addressing2005, Local: "IsReferenceParameter"}); mark != "true" {
		t.Errorf("the parameter is not marked in %s", request.Bytes())
	}
	reply := string(soap.NewEnvelope(headers.Reply(soap.FaultAction), example.New("a")).Bytes())
	if got := read(t, reply, soap.ReadOptions{}).Addressing(); strings.Contains(reply, "2004") || got.RelatesTo != headers.MessageID || got.Action != addressing2005+"/soap/fault" {
		t.Errorf("got %s", reply)
	}
	mixed := message(`<a:To>1</a:To><To xmlns="`+addressing2005+`">2</To>`, "<a/>")
	if _, err := soap.Read(strings.NewReader(mixed), soap.ReadOptions{}); err == nil || !strings.Contains(err.Error(), "are mixed") {
		t.Errorf("got %v", err)
	}
}

func TestAReferenceKeepsItsVersion(t *testing.T) {
	for version, holder := range map[soap.AddressingVersion]string{soap.Addressing2004: "ReferenceProperties", soap.Addressing2005: "ReferenceParameters"} {
		el := example.New("endpoint")
		soap.EndpointReference{Version: version, Address: "urn:jobs", Properties: []*etree.Element{example.New("id")}}.Fill(el)
		got := must(soap.ParseEndpointReference(el))
		if got.Version != version || got.Address != "urn:jobs" || len(got.Properties) != 1 || got.Properties[0].Parent().Tag != holder {
			t.Errorf("got %+v", got)
		}
	}
}
