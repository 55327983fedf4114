package resp

import (
	"slices"
	"strconv"

	"github.com/tidwall/redcon"

	"github.com/picket-ha/picket/internal/text/number"
)

// Writer appends replies to a buffer. Its methods name RESP3's types, and fall
// back as Redis does when the peer speaks RESP2.
type Writer struct {
	Buf   []byte
	RESP3 bool
}

// OK writes the status OK.
func (w *Writer) OK() { w.Buf = append(w.Buf, "+OK\r\n"...) }

// Status writes a simple string. Line breaks in it become spaces.
func (w *Writer) Status(text string) { w.Buf = redcon.AppendString(w.Buf, text) }

// Error writes an error, which starts with its code. Line breaks in it become spaces.
func (w *Writer) Error(err Error) { w.Buf = redcon.AppendError(w.Buf, string(err)) }

// Int writes an integer.
func (w *Writer) Int(n int) { w.Int64(int64(n)) }

// Int64 writes an integer.
func (w *Writer) Int64(n int64) { w.Buf = redcon.AppendInt(w.Buf, n) }

// Flag writes the integer 1 or 0, in both protocols.
func (w *Writer) Flag(set bool) {
	if set {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Bool writes a RESP3 boolean.
func (w *Writer) Bool(truth bool) {
	switch {
	case !w.RESP3:
		w.Flag(truth)
	case truth:
		w.Buf = append(w.Buf, "#t\r\n"...)
	default:
		w.Buf = append(w.Buf, "#f\r\n"...)
	}
}

// Bulk writes a binary-safe string.
func (w *Writer) Bulk(text []byte) {
	w.Buf = append(append(appendBulkHeader(w.Buf, len(text)), text...), '\r', '\n')
}

// BulkString writes a binary-safe string.
func (w *Writer) BulkString(text string) {
	w.Buf = append(append(appendBulkHeader(w.Buf, len(text)), text...), '\r', '\n')
}

// BulkInt writes an integer as a string.
func (w *Writer) BulkInt(n int64) {
	var digits [number.MaxIntLength]byte
	w.Bulk(strconv.AppendInt(digits[:0], n, 10))
}

// Strings writes an array of strings.
func (w *Writer) Strings(texts ...string) {
	w.Array(len(texts))
	for _, text := range texts {
		w.BulkString(text)
	}
}

// Statuses writes an array of simple strings, the form of a HELP reply.
func (w *Writer) Statuses(lines []string) {
	w.Array(len(lines))
	for _, line := range lines {
		w.Status(line)
	}
}

// Double writes a floating-point number.
func (w *Writer) Double(f float64) {
	var digits [32]byte
	w.DoubleText(number.AppendFloat(digits[:0], f))
}

// DoubleText writes a floating-point number that is already formatted.
func (w *Writer) DoubleText(digits []byte) { w.line(',', digits) }

// BigNumber writes an integer of any size.
func (w *Writer) BigNumber(digits []byte) { w.line('(', digits) }

func (w *Writer) line(mark byte, text []byte) {
	if !w.RESP3 {
		w.Bulk(text)
		return
	}
	w.Buf = append(append(append(w.Buf, mark), text...), '\r', '\n')
}

// Verbatim writes text that is meant for people, in a three-letter format such as "txt".
func (w *Writer) Verbatim(format, text string) {
	if !w.RESP3 {
		w.BulkString(text)
		return
	}
	w.Buf = appendHeader(w.Buf, '=', len(format)+1+len(text))
	w.Buf = append(append(append(append(w.Buf, format...), ':'), text...), '\r', '\n')
}

// Null writes the absence of a string.
func (w *Writer) Null() { w.null("$-1\r\n") }

// NullArray writes the absence of an array.
func (w *Writer) NullArray() { w.null("*-1\r\n") }

func (w *Writer) null(resp2 string) {
	if w.RESP3 {
		w.Buf = append(w.Buf, "_\r\n"...)
	} else {
		w.Buf = append(w.Buf, resp2...)
	}
}

// Array starts an array of n replies.
func (w *Writer) Array(n int) { w.Buf = redcon.AppendArray(w.Buf, n) }

// Map starts a map of n pairs.
func (w *Writer) Map(n int) { w.aggregate('%', n, 2*n) }

// Set starts a set of n replies.
func (w *Writer) Set(n int) { w.aggregate('~', n, n) }

// Attribute starts n pairs that describe the reply after them. RESP2 has no such type.
func (w *Writer) Attribute(n int) { w.Buf = appendHeader(w.Buf, '|', n) }

// Push starts an out-of-band message of n replies.
func (w *Writer) Push(n int) { w.aggregate('>', n, n) }

func (w *Writer) aggregate(mark byte, n, flattened int) {
	if w.RESP3 {
		w.Buf = appendHeader(w.Buf, mark, n)
	} else {
		w.Array(flattened)
	}
}

// Mark is the place of a header whose length is not yet known.
type Mark int

// Mark returns the current place, to be given to ArrayAt, MapAt or SetAt once
// the elements are written. Nested marks are completed innermost first.
func (w *Writer) Mark() Mark { return Mark(len(w.Buf)) }

// ArrayAt makes an array of the n replies written since mark.
func (w *Writer) ArrayAt(mark Mark, n int) {
	end := len(w.Buf)
	w.Array(n)
	w.moveHeader(mark, end)
}

// MapAt makes a map of the n pairs written since mark.
func (w *Writer) MapAt(mark Mark, n int) {
	end := len(w.Buf)
	w.Map(n)
	w.moveHeader(mark, end)
}

// SetAt makes a set of the n replies written since mark.
func (w *Writer) SetAt(mark Mark, n int) {
	end := len(w.Buf)
	w.Set(n)
	w.moveHeader(mark, end)
}

// Rewind takes back all that was written since mark.
func (w *Writer) Rewind(mark Mark) { w.Buf = w.Buf[:mark] }

func (w *Writer) moveHeader(to Mark, from int) {
	var header [3 * number.MaxIntLength]byte
	n := copy(header[:], w.Buf[from:])
	w.Buf = slices.Insert(w.Buf[:from], int(to), header[:n]...)
}

func appendHeader(dst []byte, mark byte, n int) []byte {
	return append(strconv.AppendInt(append(dst, mark), int64(n), 10), '\r', '\n')
}

// appendBulkHeader is much of the work in a long reply. Unlike redcon's AppendBulk,
// it needs no call to write a short length, and grows dst once for a long text.
func appendBulkHeader(dst []byte, n int) []byte {
	switch {
	case n < 10:
		return append(dst, '$', '0'+byte(n), '\r', '\n')
	case n < 100:
		return append(dst, '$', '0'+byte(n/10), '0'+byte(n%10), '\r', '\n')
	}
	return appendHeader(slices.Grow(dst, n+number.MaxIntLength), '$', n)
}

// AppendCommand appends a request.
func AppendCommand[Text string | []byte](dst []byte, args ...Text) []byte {
	dst = redcon.AppendArray(dst, len(args))
	for _, arg := range args {
		dst = append(append(appendBulkHeader(dst, len(arg)), arg...), '\r', '\n')
	}
	return dst
}

// ScanPageAt makes a scan's reply of cursor and the n replies written since mark.
func (w *Writer) ScanPageAt(mark Mark, cursor uint64, n int) {
	end := len(w.Buf)
	var digits [number.MaxIntLength]byte
	w.Array(2)
	w.Bulk(strconv.AppendUint(digits[:0], cursor, 10))
	w.Array(n)
	w.moveHeader(mark, end)
}
