package wsdl

import (
	"embed"
	"fmt"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

//go:embed *.wsdl *.xsd
var files embed.FS

// Service is one of the WSDL files.
type Service string

// The services that Heimdall offers, and those that it calls.
const (
	AuthzService                Service = "authz.wsdl"
	JobEventService             Service = "job_events.wsdl"
	NotificationConsumerService Service = "notification_consumer.wsdl"
	ManagedJob42Service         Service = "managed_job_42.wsdl"
	ManagedJobService           Service = "managed_job.wsdl"
	ManagedJobFactoryService    Service = "managed_job_factory.wsdl"
)

// Document returns the service's WSDL with this address. The schemas that it
// imports are put inside it, so that a client needs to fetch nothing more.
func (s Service) Document(address string) ([]byte, error) {
	root, err := load(string(s))
	if err != nil {
		return nil, err
	}
	root.FindElement("service/port/address").CreateAttr("location", address)

	types := root.SelectElement("types")
	inlined := map[string]bool{}
	for pending := types.ChildElements(); len(pending) > 0; pending = pending[1:] {
		for _, imported := range pending[0].SelectElements("import") {
			file := imported.SelectAttrValue("schemaLocation", "")
			imported.RemoveAttr("schemaLocation")
			if inlined[file] {
				continue
			}
			inlined[file] = true
			schema, err := load(file)
			if err != nil {
				return nil, err
			}
			types.AddChild(schema)
			pending = append(pending, schema)
		}
	}

	document := etree.NewDocument()
	document.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
	document.AddChild(root)
	document.Indent(2)
	return document.WriteToBytes()
}

func load(file string) (*etree.Element, error) {
	data, err := files.ReadFile(file)
	if err != nil {
		return nil, err
	}
	root, err := soap.ParseXML(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return root, nil
}
