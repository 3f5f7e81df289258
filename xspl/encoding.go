package xspl

import (
	"encoding/binary"
	"errors"

	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// A value is encoded as its length, a tag and a payload. An event's fields are
// a run of names (length, text) and values. Stores hold these bytes, so the
// tags are fixed for good. Each value has one encoding, which makes it a key.
const (
	tagFalse   = 1
	tagTrue    = 2
	tagInt     = 3 // varint
	tagDecimal = 4 // 16 bytes
	tagInstant = 5 // 16 bytes
	tagString  = 6
	tagList    = 7
)

// maxDepth bounds the nesting of lists and objects in an event.
const maxDepth = 16

var errDamaged = errors.New("damaged encoding")

// AppendKey appends bytes that are equal for two values exactly if the values
// are the same. Keys may be joined without ambiguity.
func (v Value) AppendKey(b []byte) []byte {
	switch v.Kind() {
	case KindBool:
		if v.True() {
			return append(b, 1, tagTrue)
		}
		return append(b, 1, tagFalse)
	case KindNumber:
		n, whole := v.number.Int64()
		if !whole {
			return appendBits(b, tagDecimal, v.number)
		}
		start := len(b)
		b = binary.AppendVarint(append(b, 0, tagInt), n)
		b[start] = byte(len(b) - start - 1)
		return b
	case KindInstant:
		return appendBits(b, tagInstant, v.number)
	case KindString:
		return append(append(binary.AppendUvarint(b, uint64(len(v.text)+1)), tagString), v.text...)
	case KindList:
		return append(append(binary.AppendUvarint(b, uint64(len(v.text)+1)), tagList), v.text...)
	default:
		return append(b, 0)
	}
}

// ParseKey is the inverse of [Value.AppendKey].
func ParseKey(key []byte) (Value, error) {
	encoded, rest, ok := cutChecked(string(key))
	if !ok || rest != "" || !wellFormed(encoded, 0) {
		return Value{}, errDamaged
	}
	return decodeValue(encoded), nil
}

func appendBits(b []byte, tag byte, n decimal.Number) []byte {
	hi, lo := n.Bits()
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(append(b, 17, tag), hi), lo)
}

func appendField(b []byte, f Field, v Value) []byte {
	if v.Absent() {
		return b
	}
	return v.AppendKey(append(binary.AppendUvarint(b, uint64(len(f))), f...))
}

func decodeValue(s string) Value {
	if s == "" {
		return Value{}
	}
	switch tag, payload := s[0], s[1:]; tag {
	case tagString:
		return String(payload)
	case tagInt:
		zigzag, _ := uvarint(payload)
		return Int(int64(zigzag>>1) ^ -int64(zigzag&1))
	case tagDecimal:
		return Number(decodeBits(payload))
	case tagInstant:
		return Instant(decodeBits(payload))
	case tagList:
		return ofText(KindList, payload)
	default:
		return Bool(tag == tagTrue)
	}
}

func decodeBits(s string) decimal.Number {
	return decimal.FromBits(binary.BigEndian.Uint64([]byte(s[:8])), binary.BigEndian.Uint64([]byte(s[8:16])))
}

// uvarint is binary.Uvarint for a string; size is 0 if it does not end.
func uvarint(s string) (n uint64, size int) {
	for i := range min(len(s), binary.MaxVarintLen64) {
		n |= uint64(s[i]&0x7f) << (7 * i)
		if s[i] < 0x80 {
			return n, i + 1
		}
	}
	return 0, 0
}

// cutSized splits a well-formed encoding after its first item.
func cutSized(s string) (item, rest string) {
	start, end := span(s, 0)
	return s[start:end], s[end:]
}

// span returns the bounds of the item that is encoded from s[at] on. It is
// small enough to be inlined, which every read of a field depends on.
func span(s string, at int) (start, end int) {
	n := int(s[at])
	for shift := uint(7); s[at] >= 0x80; shift += 7 {
		at++
		n = n&^(1<<shift) | int(s[at])<<shift
	}
	return at + 1, at + 1 + n
}

func cutChecked(s string) (item, rest string, ok bool) {
	n, size := uvarint(s)
	if size == 0 || n > uint64(len(s)-size) {
		return "", "", false
	}
	return s[size : size+int(n)], s[size+int(n):], true
}

func wellFormed(value string, depth int) bool {
	if value == "" {
		return true
	}
	switch value[0] {
	case tagFalse, tagTrue, tagInt, tagString:
		return true
	case tagDecimal, tagInstant:
		if len(value) != 17 {
			return false
		}
		_, err := decodeBits(value[1:]).Sum().Number()
		return err == nil
	case tagList:
		return depth <= 2*maxDepth && allWellFormed(value[1:], depth+1)
	default:
		return false
	}
}

func allWellFormed(values string, depth int) bool {
	for values != "" {
		value, rest, ok := cutChecked(values)
		if !ok || !wellFormed(value, depth) {
			return false
		}
		values = rest
	}
	return true
}

// AppendBinary appends the form of e that stores hold. It never fails.
func (e Event) AppendBinary(b []byte) ([]byte, error) {
	return append(binary.AppendVarint(binary.AppendUvarint(b, e.Seq), int64(e.Time)), e.fields...), nil
}

// UnmarshalBinary reads what [Event.AppendBinary] wrote.
func (e *Event) UnmarshalBinary(b []byte) error {
	seq, size := binary.Uvarint(b)
	if size <= 0 {
		return errDamaged
	}
	at, timeSize := binary.Varint(b[size:])
	if timeSize <= 0 {
		return errDamaged
	}
	fields := string(b[size+timeSize:])
	for rest := fields; rest != ""; {
		_, afterName, named := cutChecked(rest)
		value, afterValue, valued := cutChecked(afterName)
		if !named || !valued || !wellFormed(value, 0) {
			return errDamaged
		}
		rest = afterValue
	}
	*e = Event{Seq: seq, Time: Time(at), fields: fields}
	return nil
}
