package listpack

import (
	"bytes"
	"strconv"

	"github.com/picket-ha/picket/internal/text/number"
)

// Digits is room for the text of an integer Element.
type Digits [number.MaxIntLength]byte

// Element is a string as a listpack holds it: the integer that it spells, or
// else its bytes. An Element that was read from a Pack points into that Pack.
// The zero Element is the integer 0.
type Element struct {
	text []byte // nil for an integer
	n    int64
}

// Of returns text as an Element, which is an integer if text is the one way of
// writing an int64. It does not copy text.
func Of(text []byte) Element {
	if len(text) > 0 && text[0] <= '9' {
		if n, ok := number.Int(text); ok {
			return Element{n: n}
		}
	}
	return OfText(text)
}

// OfText is Of without the attempt to read text as an integer.
func OfText(text []byte) Element {
	if text == nil {
		text = []byte{}
	}
	return Element{text: text}
}

// OfInt returns n as an Element.
func OfInt(n int64) Element {
	return Element{n: n}
}

// Int returns the element's integer, if it is held as one.
func (e Element) Int() (int64, bool) {
	return e.n, e.text == nil
}

// Bytes returns the element's text, using room only for an integer.
func (e Element) Bytes(room *Digits) []byte {
	if e.text != nil {
		return e.text
	}
	return strconv.AppendInt(room[:0], e.n, 10)
}

// AppendText appends the element's text to dst.
func (e Element) AppendText(dst []byte) []byte {
	if e.text != nil {
		return append(dst, e.text...)
	}
	return strconv.AppendInt(dst, e.n, 10)
}

// String returns a copy of the element's text.
func (e Element) String() string {
	var room Digits
	return string(e.Bytes(&room))
}

// Len returns the length of the element's text.
func (e Element) Len() int {
	var room Digits
	return len(e.Bytes(&room))
}

// Canonical returns what Of gives for the element's text. It differs from e
// only if e holds an integer as a string.
func (e Element) Canonical() Element {
	if e.text == nil {
		return e
	}
	return Of(e.text)
}

// Equal reports whether two elements have the same text.
func (e Element) Equal(other Element) bool {
	switch {
	case e.text != nil && other.text != nil:
		return bytes.Equal(e.text, other.text)
	case e.text == nil && other.text == nil:
		return e.n == other.n
	}
	e, other = e.Canonical(), other.Canonical()
	return e.text == nil && other.text == nil && e.n == other.n
}

// Compare orders two elements by their text, as bytes.Compare does.
func (e Element) Compare(other Element) int {
	if e.text != nil && other.text != nil {
		return bytes.Compare(e.text, other.text)
	}
	var a, b Digits
	return bytes.Compare(e.Bytes(&a), other.Bytes(&b))
}
