// Package wsdl holds Heimdall's WSDL files, and the messages and clients that
// are generated from them.
//
// An optional element is a pointer, or a string that is empty when absent.
package wsdl

import (
	"context"
	"fmt"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

//go:generate go run ./internal/wsdlgen

// Element is a global element of a schema, whose content is a T.
type Element[T any] struct {
	namespace soap.Namespace
	local     string
	content   content[T]
}

// Name returns the element's name.
func (e Element[T]) Name() soap.Name { return e.namespace.Name(e.local) }

// Marshal returns the element with value as its content.
func (e Element[T]) Marshal(value T) *etree.Element {
	el := e.namespace.New(e.local)
	e.content.write(el, value)
	return el
}

// Unmarshal reads the element. An error is one of [soap.Errorf].
func (e Element[T]) Unmarshal(el *etree.Element) (value T, err error) {
	if name := soap.NameOf(el); name != e.Name() {
		return value, soap.Errorf(el, "%s is expected, not %s", e.Name(), name)
	}
	return e.content.read(el)
}

// Operation describes the two messages of a call, for clients and servers alike.
type Operation[In, Out any] struct {
	Action, ReplyAction string
	Input               Element[In]
	Output              Element[Out]
}

func (op Operation[In, Out]) call(ctx context.Context, client soap.Client, to soap.EndpointReference, in In) (out Out, err error) {
	reply, err := client.Call(ctx, to, op.Action, op.Input.Marshal(in))
	if err != nil {
		return out, err
	}
	if out, err = op.Output.Unmarshal(reply.Payload()); err != nil {
		return out, fmt.Errorf("the reply of %s: %w", to.Address, err)
	}
	return out, nil
}

// OneWay describes a message that gets no reply.
type OneWay[In any] struct {
	Action string
	Input  Element[In]
}

func (op OneWay[In]) send(ctx context.Context, client soap.Client, to soap.EndpointReference, in In) error {
	return client.Send(ctx, to, op.Action, op.Input.Marshal(in))
}
