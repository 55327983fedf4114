package sortcmd

import (
	"bytes"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/hash"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/text/words"
)

// pattern is the argument of BY or GET: a way from an element to a value.
type pattern struct {
	kind patternKind
	// The key's name has the element between these two.
	prefix, suffix []byte
	field          []byte
}

type patternKind uint8

const (
	nothing   patternKind = iota // has no *
	itself                       // #
	stringKey                    // prefix*suffix
	hashField                    // prefix*suffix->field
)

func parsePattern(text []byte) pattern {
	// Redis looks for the special characters only up to a NUL.
	visible := words.UpToNUL(text)
	star := bytes.IndexByte(visible, '*')
	switch {
	case string(visible) == "#":
		return pattern{kind: itself}
	case star < 0:
		return pattern{kind: nothing}
	}
	prefix, rest := text[:star], text[star+1:]
	if suffix, field, _ := bytes.Cut(visible[star+1:], []byte("->")); len(field) > 0 {
		return pattern{hashField, prefix, suffix, rest[len(suffix)+len("->"):]}
	}
	return pattern{kind: stringKey, prefix: prefix, suffix: rest}
}

// resolve finds nothing in a key of the wrong type.
func (p *pattern) resolve(c *engine.Call, element listpack.Element) (_ listpack.Element, found bool) {
	if p.kind == itself || p.kind == nothing {
		return element, p.kind == itself
	}
	key := append(element.AppendText(append(c.Scratch(1), p.prefix...)), p.suffix...)
	if p.kind == hashField {
		v, _, _ := c.Read(key, value.Hash)
		return hash.Open(v).Get(p.field)
	}
	v, found, _ := c.Read(key, value.String)
	return listpack.Of(v.Bytes), found
}
