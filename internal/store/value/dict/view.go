package dict

import (
	"cmp"
	"errors"
	"slices"

	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// Errors for a listpack that is well formed but is no collection.
var (
	ErrUnpaired  = errors.New("listpack has an odd number of entries")
	ErrDuplicate = errors.New("listpack has a duplicate key")
)

// View reads entries from a Table, or if that is nil, from a listpack. The zero
// View is empty.
type View struct {
	Table *Table
	Pack  listpack.Pack
	// KeysOnly says that Pack has no value after each key.
	KeysOnly bool
}

// ViewOfPairs checks that untrusted data is a listpack of pairs with distinct keys.
func ViewOfPairs(data []byte) (View, error) {
	if err := listpack.Validate(data); err != nil {
		return View{}, err
	}
	pack := listpack.Pack(data)
	if pack.Len()%2 != 0 {
		return View{}, ErrUnpaired
	}
	keys := make([]listpack.Element, 0, 32)
	for key := range pack.Pairs() {
		keys = append(keys, key.Canonical())
	}
	slices.SortFunc(keys, compareCheaply)
	if len(slices.CompactFunc(keys, listpack.Element.Equal)) != len(keys) {
		return View{}, ErrDuplicate
	}
	return View{Pack: pack}, nil
}

// compareCheaply is an order of canonical elements that formats no integer.
func compareCheaply(a, b listpack.Element) int {
	m, aIsInt := a.Int()
	n, bIsInt := b.Int()
	switch {
	case aIsInt && bIsInt:
		return cmp.Compare(m, n)
	case aIsInt:
		return -1
	case bIsInt:
		return 1
	default:
		return a.Compare(b)
	}
}

// Len returns the number of entries.
func (v View) Len() int {
	if v.Table != nil {
		return v.Table.Len()
	}
	return v.Pack.Len() / v.stride()
}

// Get returns the value under key.
func (v View) Get(key []byte) (val listpack.Element, found bool) {
	if v.Table != nil {
		ref, found := v.Table.Find(key)
		if found {
			_, val = v.entryAt(ref)
		}
		return val, found
	}
	at, found := v.Pack.Find(listpack.Of(key), v.stride())
	if found {
		_, val, _ = v.readPacked(at)
	}
	return val, found
}

// Each yields every entry.
func (v View) Each(yield func(key, val listpack.Element) bool) {
	if v.Table != nil {
		v.Table.records.each(func(_ Ref, r record) bool {
			return yield(listpack.OfText(r.key), listpack.OfText(r.value))
		})
		return
	}
	for at := listpack.First; at < v.Pack.End(); {
		var key, val listpack.Element
		key, val, at = v.readPacked(at)
		if !yield(key, val) {
			return
		}
	}
}

// Scan is Table.Scan. A listpack is visited whole, whatever the cursor.
func (v View) Scan(cursor uint64, count int, visit func(key, val listpack.Element)) uint64 {
	if v.Table != nil {
		return v.Table.Scan(cursor, count, func(ref Ref) { visit(v.entryAt(ref)) })
	}
	v.Each(func(key, val listpack.Element) bool {
		visit(key, val)
		return true
	})
	return 0
}

// Unpack moves the entries of the listpack to a new Table.
func (v *View) Unpack() {
	table := NewTable()
	var keyRoom, valRoom listpack.Digits
	v.Each(func(key, val listpack.Element) bool {
		table.Add(key.Bytes(&keyRoom), val.Bytes(&valRoom))
		return true
	})
	v.Table, v.Pack = table, nil
}

// Delete removes key, editing a listpack in place, and reports whether it was there.
func (v *View) Delete(key []byte) bool {
	if v.Table != nil {
		return v.Table.Delete(key)
	}
	at, found := v.Pack.Find(listpack.Of(key), v.stride())
	if found {
		v.Pack = v.Pack.Delete(at, v.stride())
	}
	return found
}

func (v View) stride() int {
	if v.KeysOnly {
		return 1
	}
	return 2
}

func (v View) readPacked(at int) (key, val listpack.Element, next int) {
	key, next = v.Pack.Read(at)
	if v.KeysOnly {
		return key, listpack.OfText(nil), next
	}
	val, next = v.Pack.Read(next)
	return key, val, next
}

func (v View) entryAt(ref Ref) (key, val listpack.Element) {
	r := v.Table.records.read(ref)
	return listpack.OfText(r.key), listpack.OfText(r.value)
}
