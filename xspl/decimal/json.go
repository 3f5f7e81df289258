package decimal

// MarshalJSON writes a as a JSON number, with all its digits.
func (a Number) MarshalJSON() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalJSON reads a JSON number.
func (a *Number) UnmarshalJSON(data []byte) (err error) {
	if string(data) != "null" {
		*a, err = Parse(string(data))
	}
	return err
}
