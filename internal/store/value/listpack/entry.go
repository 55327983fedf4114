package listpack

import (
	"encoding/binary"
	"math"
)

// An entry is a body (a tag, then an integer or a length and a string) and a
// trailer, which gives the body's size to a reader who comes from the right.
const (
	tagString6  = 0x80 // below it, the tag is itself a 7-bit integer
	tagInt13    = 0xC0
	tagString12 = 0xE0
	tagString32 = 0xF0
	tagInt16    = 0xF1
	tagInt24    = 0xF2
	tagInt32    = 0xF3
	tagInt64    = 0xF4
	terminator  = 0xFF
)

// Size returns the bytes that the element takes as an entry.
func (e Element) Size() int {
	body := e.bodySize()
	return body + trailerSize(body)
}

func (e Element) bodySize() int {
	if e.text != nil {
		switch n := len(e.text); {
		case n < 1<<6:
			return 1 + n
		case n < 1<<12:
			return 2 + n
		default:
			return 5 + n
		}
	}
	switch n := e.n; {
	case n >= 0 && n < 1<<7:
		return 1
	case n >= -1<<12 && n < 1<<12:
		return 2
	case n >= math.MinInt16 && n <= math.MaxInt16:
		return 3
	case n >= -1<<23 && n < 1<<23:
		return 4
	case n >= math.MinInt32 && n <= math.MaxInt32:
		return 5
	default:
		return 9
	}
}

// trailerSize has Redis's thresholds, three of which are one short of what
// seven bits a byte could hold.
func trailerSize(body int) int {
	switch {
	case body < 1<<7:
		return 1
	case body < 1<<14-1:
		return 2
	case body < 1<<21-1:
		return 3
	case body < 1<<28-1:
		return 4
	default:
		return 5
	}
}

// Put writes the element as an entry at the start of dst, which has room for
// Size bytes, and returns that size.
func (e Element) Put(dst []byte) int {
	body := e.bodySize()
	if e.text != nil {
		putString(dst, e.text, body)
	} else {
		putInt(dst, e.n, body)
	}
	if body < 1<<7 {
		dst[body] = byte(body)
		return body + 1
	}
	end := body + trailerSize(body)
	for i, rest := end-1, body; i >= body; i, rest = i-1, rest>>7 {
		dst[i] = byte(rest) | 0x80
	}
	dst[body] &^= 0x80
	return end
}

func putString(dst, text []byte, body int) {
	head := body - len(text)
	switch head {
	case 1:
		dst[0] = tagString6 | byte(len(text))
	case 2:
		binary.BigEndian.PutUint16(dst, tagString12<<8|uint16(len(text)))
	default:
		dst[0] = tagString32
		binary.LittleEndian.PutUint32(dst[1:], uint32(len(text)))
	}
	copy(dst[head:body], text)
}

func putInt(dst []byte, n int64, body int) {
	switch body {
	case 1:
		dst[0] = byte(n)
		return
	case 2:
		binary.BigEndian.PutUint16(dst, tagInt13<<8|uint16(n)&(1<<13-1))
		return
	case 9:
		dst[0] = tagInt64
	default:
		dst[0] = tagInt16 + byte(body-3)
	}
	for i := 1; i < body; i, n = i+1, n>>8 {
		dst[i] = byte(n)
	}
}

// Run is a sequence of valid entries with no header or terminator. Positions
// in it are byte offsets.
type Run []byte

// Read returns the entry that starts at at, and where the next one starts.
func (r Run) Read(at int) (Element, int) {
	tag := r[at]
	switch {
	case tag < tagString6:
		return Element{n: int64(tag)}, at + 2
	case tag < tagInt13:
		end := at + 1 + int(tag-tagString6)
		return Element{text: r[at+1 : end : end]}, end + 1
	case tag < tagString12:
		return Element{n: int64(int16(binary.BigEndian.Uint16(r[at:])<<3) >> 3)}, at + 3
	}
	body := r.bodySize(at)
	end := at + body
	switch {
	case tag < tagString32:
		return Element{text: r[at+2 : end : end]}, end + trailerSize(body)
	case tag == tagString32:
		return Element{text: r[at+5 : end : end]}, end + trailerSize(body)
	}
	n := int64(int8(r[end-1]))
	for i := end - 2; i > at; i-- {
		n = n<<8 | int64(r[i])
	}
	return Element{n: n}, end + 1
}

// Next returns where the entry after the one at at starts.
func (r Run) Next(at int) int {
	if tag := r[at]; tag&tagInt13 == tagString6 {
		return at + int(tag-tagString6) + 2
	}
	body := r.bodySize(at)
	return at + body + trailerSize(body)
}

// Prev returns where the entry that ends at at starts.
func (r Run) Prev(at int) int {
	body := 0
	for shift := 0; ; shift += 7 {
		at--
		body |= int(r[at]&0x7F) << shift
		if r[at] < 0x80 {
			return at - body
		}
	}
}

// bodySize returns the size of the body at at, or 0 for an unknown tag.
func (r Run) bodySize(at int) int {
	switch tag := r[at]; {
	case tag < tagString6:
		return 1
	case tag < tagInt13:
		return 1 + int(tag-tagString6)
	case tag < tagString12:
		return 2
	case tag < tagString32:
		return 2 + int(binary.BigEndian.Uint16(r[at:])&(1<<12-1))
	case tag == tagString32:
		return 5 + int(binary.LittleEndian.Uint32(r[at+1:]))
	case tag < tagInt64:
		return 3 + int(tag-tagInt16)
	case tag == tagInt64:
		return 9
	default:
		return 0
	}
}
