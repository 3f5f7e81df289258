package api_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	_ "github.com/heimdall-pdp/heimdall/adapters/plugin" // registers its messages
	_ "github.com/heimdall-pdp/heimdall/pdp/plugin"      // and those of the store too
)

// protobuf returns what crosses to the plugins, and what the store holds.
func protobuf(*testing.T) (lines []string) {
	for file := range protoregistry.GlobalFiles.RangeFiles {
		if !strings.HasPrefix(string(file.Package()), "heimdall.") {
			continue
		}
		lines = append(lines, messages(file)...)
		for i := range file.Services().Len() {
			methods := file.Services().Get(i).Methods()
			for j := range methods.Len() {
				m, stream := methods.Get(j), map[bool]string{true: "stream "}
				lines = append(lines, fmt.Sprintf("%s(%s%s) %s%s",
					m.FullName(), stream[m.IsStreamingClient()], m.Input().FullName(), stream[m.IsStreamingServer()], m.Output().FullName()))
			}
		}
	}
	return lines
}

// protoScope is a file or a message.
type protoScope interface {
	Messages() protoreflect.MessageDescriptors
	Enums() protoreflect.EnumDescriptors
}

func messages(scope protoScope) (lines []string) {
	for i := range scope.Enums().Len() {
		enum := scope.Enums().Get(i)
		for j := range enum.Values().Len() {
			value := enum.Values().Get(j)
			lines = append(lines, fmt.Sprintf("%s.%s = %d", enum.FullName(), value.Name(), value.Number()))
		}
	}
	for i := range scope.Messages().Len() {
		message := scope.Messages().Get(i)
		for j := range message.Fields().Len() {
			field := message.Fields().Get(j)
			lines = append(lines, fmt.Sprintf("%s = %d, %s", field.FullName(), field.Number(), fieldType(field)))
		}
		lines = append(lines, messages(message)...)
	}
	return lines
}

func fieldType(field protoreflect.FieldDescriptor) string {
	name := field.Kind().String()
	if field.Message() != nil {
		name = string(field.Message().FullName())
	} else if field.Enum() != nil {
		name = string(field.Enum().FullName())
	}
	switch {
	case field.HasOptionalKeyword():
		return "optional " + name
	case field.Cardinality() == protoreflect.Repeated:
		return "repeated " + name
	case field.ContainingOneof() != nil:
		return name + " in " + string(field.ContainingOneof().Name())
	}
	return name
}
