// Package hash is the hash type: a listpack of fields and values while it is
// small, and a dict.Table from then on.
package hash

import (
	"iter"
	"math/rand/v2"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/dict"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// Hash reads a hash. Elements that it returns are valid until the hash changes.
type Hash struct {
	view dict.View
}

// Open returns a reader of v, which is a hash, or the zero Value for an empty one.
func Open(v value.Value) Hash {
	table, _ := v.Object.(*dict.Table)
	return Hash{dict.View{Table: table, Pack: v.Bytes}}
}

// FromListpack checks untrusted data and returns it as a hash, which may be
// empty and may point into data.
func FromListpack(data []byte, limits value.Limits) (value.Value, error) {
	view, err := dict.ViewOfPairs(data)
	if err != nil {
		return value.Value{}, err
	}
	if view.Len() > limits.HashMaxListpackEntries {
		view.Unpack()
	}
	return Hash{view}.Value(), nil
}

// Value returns the hash as a key holds it.
func (h Hash) Value() value.Value {
	if h.view.Table != nil {
		return value.OfObject(value.Hash, h.view.Table)
	}
	return value.Value{Type: value.Hash, Encoding: value.Listpack, Bytes: h.view.Pack}
}

// EncodingName returns what OBJECT ENCODING shows.
func (h Hash) EncodingName() string {
	if h.view.Table != nil {
		return "hashtable"
	}
	return "listpack"
}

// Len returns the number of fields.
func (h Hash) Len() int { return h.view.Len() }

// Get returns the value of field.
func (h Hash) Get(field []byte) (listpack.Element, bool) { return h.view.Get(field) }

// All yields every field with its value.
func (h Hash) All() iter.Seq2[listpack.Element, listpack.Element] {
	return func(yield func(field, val listpack.Element) bool) { h.view.Each(yield) }
}

// Random returns a field of a hash that is not empty, each being as likely.
func (h Hash) Random(random *rand.Rand) listpack.Element {
	field, _ := h.view.Random(random)
	return field
}

// Pick yields up to count distinct random fields, or -count that may repeat.
func (h Hash) Pick(random *rand.Rand, count int) iter.Seq2[listpack.Element, listpack.Element] {
	return func(yield func(field, val listpack.Element) bool) { h.view.Pick(random, count, yield) }
}

// Scan is one step of HSCAN. It returns the next cursor.
func (h Hash) Scan(cursor uint64, count int, visit func(field, val listpack.Element)) uint64 {
	return h.view.Scan(cursor, count, visit)
}

// Editor changes or builds a hash. Its Value is the result.
type Editor struct {
	Hash
	maxEntries, maxLength int
}

// New returns an Editor of an empty hash.
func New(limits value.Limits, scratch []byte) (e Editor) {
	e.Reset(&value.Value{}, &limits, scratch)
	return e
}

// Reset makes e an Editor of v. A packed hash is copied to scratch, which may be
// nil; a large one is changed in place.
func (e *Editor) Reset(v *value.Value, limits *value.Limits, scratch []byte) {
	e.view.Pack, e.maxEntries, e.maxLength = nil, limits.HashMaxListpackEntries, limits.HashMaxListpackValue
	e.view.Table, _ = v.Object.(*dict.Table)
	if e.view.Table == nil {
		e.view.Pack = listpack.Pack(v.Bytes).CopyTo(scratch)
	}
}

// Set gives field a value and reports whether the field is new.
func (e *Editor) Set(field, val []byte) bool {
	view := &e.view
	if view.Table == nil && (max(len(field), len(val)) > e.maxLength || len(view.Pack)+len(field)+len(val) > listpack.MaxSize) {
		view.Unpack()
	}
	if view.Table != nil {
		return view.Table.Set(field, val)
	}
	key := listpack.Of(field)
	at, found := view.Pack.Find(key, 2)
	if found {
		view.Pack = view.Pack.Replace(view.Pack.Next(at), listpack.Of(val))
	} else {
		view.Pack = view.Pack.Append(key, listpack.Of(val))
	}
	if view.Len() > e.maxEntries {
		view.Unpack()
	}
	return !found
}

// Delete removes field and reports whether it was there.
func (e *Editor) Delete(field []byte) bool { return e.view.Delete(field) }
