package gsi

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"strconv"
	"strings"
)

func usualString(a attribute) asn1.RawValue {
	tag := asn1.TagUTF8String
	switch a.key {
	case "emailAddress", "DC":
		tag = asn1.TagIA5String
	case "C", "serialNumber":
		tag = asn1.TagPrintableString
	}
	return asn1.RawValue{Tag: tag, Bytes: []byte(a.value)}
}

func (n dn) encode(value func(attribute) asn1.RawValue) ([]byte, error) {
	sequence := make(pkix.RDNSequence, len(n))
	for i, part := range n {
		for _, a := range part {
			id, err := oidFor(a.key)
			if err != nil {
				return nil, err
			}
			sequence[i] = append(sequence[i], pkix.AttributeTypeAndValue{Type: id, Value: value(a)})
		}
	}
	return asn1.Marshal(sequence)
}

func oidFor(key string) (asn1.ObjectIdentifier, error) {
	for _, spellings := range attributeTypes {
		if spellings[1] == key {
			key = spellings[0]
		}
	}
	var id asn1.ObjectIdentifier
	for arc := range strings.SplitSeq(key, ".") {
		n, err := strconv.Atoi(arc)
		if err != nil {
			return nil, fmt.Errorf("attribute type %s: %w", key, err)
		}
		id = append(id, n)
	}
	return id, nil
}
