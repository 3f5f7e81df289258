package main

import (
	"strings"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

// client prints the client of a binding, and a description of each operation.
func (g *generator) client(binding *etree.Element) {
	if styles := soap.Children(binding, wsdlSOAP.Name("binding")); len(styles) != 1 || attr(styles[0], "style") != "document" {
		g.failf(binding, "only SOAP 1.1 bindings of the document style are supported")
	}
	portType := g.resolve(binding, "type", "portType")
	client := g.declare(binding, exported(strings.TrimSuffix(attr(portType, "name"), "PortType"))+"Client")
	g.comment(portType, "%s calls the operations of %s on one resource.", client, attr(portType, "name"))
	g.printf("type %s struct {\nSOAP soap.Client\nEndpoint soap.EndpointReference\n}\n\n", client)
	for _, operation := range soap.Children(portType, wsdl.Name("operation")) {
		g.operation(client, operation, binding)
	}
}

func (g *generator) operation(client string, operation, binding *etree.Element) {
	in, action := g.message(operation, "input")
	if in == nil {
		return
	}
	xmlName := attr(operation, "name")
	// Our clients send one value as both, as GT4 does.
	if bound := soapAction(binding, xmlName); bound != action {
		g.failf(operation, "%s has the wsa:Action %q, but the soapAction %q", xmlName, action, bound)
	}
	method := exported(xmlName)
	variable := g.declare(operation, method+"Operation")
	inType := g.elementType(in).name

	g.printf("// %s describes the messages of %s.\n", variable, xmlName)
	if len(soap.Children(operation, wsdl.Name("output"))) == 0 {
		g.printf("var %s = OneWay[%s]{\nAction: %q,\nInput: %s,\n}\n\n", variable, inType, action, g.elementValue(in))
		g.comment(operation, "%s sends %s.", method, xmlName)
		g.printf("func (c %s) %s(ctx context.Context, in %s) error {\nreturn %s.send(ctx, c.SOAP, c.Endpoint, in)\n}\n\n", client, method, inType, variable)
		return
	}
	out, replyAction := g.message(operation, "output")
	if out == nil {
		return
	}
	outType := g.elementType(out).name
	g.printf("var %s = Operation[%s, %s]{\nAction: %q,\nReplyAction: %q,\nInput: %s,\nOutput: %s,\n}\n\n",
		variable, inType, outType, action, replyAction, g.elementValue(in), g.elementValue(out))
	g.comment(operation, "%s calls %s.", method, xmlName)
	g.printf("func (c %s) %s(ctx context.Context, in %s) (%s, error) {\nreturn %s.call(ctx, c.SOAP, c.Endpoint, in)\n}\n\n",
		client, method, inType, outType, variable)
}

// message returns the element and the action of an operation's input or output.
func (g *generator) message(operation *etree.Element, direction string) (element *etree.Element, action string) {
	uses := soap.Children(operation, wsdl.Name(direction))
	if len(uses) != 1 {
		g.failf(operation, "%s needs one %s", attr(operation, "name"), direction)
		return nil, ""
	}
	parts := soap.Children(g.resolve(uses[0], "message", "message"), wsdl.Name("part"))
	action, _ = soap.Attr(uses[0], wsa.Name("Action"))
	if len(parts) != 1 || action == "" {
		g.failf(uses[0], "the %s of %s needs a wsa:Action and a message of one part", direction, attr(operation, "name"))
		return nil, ""
	}
	return g.resolve(parts[0], "element", "element"), action
}

func soapAction(binding *etree.Element, name string) string {
	for _, operation := range soap.Children(binding, wsdl.Name("operation")) {
		if details := soap.Children(operation, wsdlSOAP.Name("operation")); attr(operation, "name") == name && len(details) == 1 {
			return attr(details[0], "soapAction")
		}
	}
	return ""
}
