// Package value is the vocabulary that the keyspace, the commands and the file
// formats share: what a key can hold, and in which layout.
package value

// Type is a Redis data type.
type Type uint8

// The data types.
const (
	String Type = iota
	List
	Set
	SortedSet
	Hash
	Stream
)

// String returns the name that the TYPE command gives.
func (t Type) String() string {
	return [...]string{"string", "list", "set", "zset", "hash", "stream"}[t]
}

// Encoding says how a Value is laid out.
type Encoding uint8

// The layouts.
const (
	// Plain is a string that was stored whole.
	Plain Encoding = iota
	// Edited is a string that was changed in place. Redis reports such a
	// string as "raw" whatever its length.
	Edited
	// Text is a string that Redis would not report as "int", though it may spell one.
	Text
	// Listpack is a small collection in Redis's listpack format.
	Listpack
	// Intset is a small set of integers in Redis's intset format.
	Intset
	// Structure is a collection held in an Object.
	Structure
)

// Value is what a key holds: an Object if Encoding is Structure, else Bytes.
type Value struct {
	Type     Type
	Encoding Encoding
	Bytes    []byte
	Object   Object
}

// Object is a collection too large to be packed into one byte slice.
//
// A snapshot reads an Object on another goroutine while commands read it too,
// so reading must change nothing in it. A writer is given a Clone meanwhile.
type Object interface {
	// Footprint returns the bytes of heap that the object holds, in constant time.
	Footprint() int64
	// Clone returns a copy, at a small fraction of the cost of copying: the two
	// share their parts until one of them changes a part. It may run while a
	// snapshot reads the original.
	Clone() Object
}

// Epoch tells the parts that an Object may change in place, which carry its
// own epoch, from those that it may share with a clone, which carry an earlier one.
type Epoch uint64

// Fork starts a new epoch for an Object and its clone. They can use the same
// one, as neither can reach the parts that the other makes from now on.
func (e *Epoch) Fork() Epoch {
	*e++
	return *e
}

// OfString returns text as a string value.
func OfString(text []byte) Value {
	return Value{Type: String, Bytes: text}
}

// OfEdited returns text as a string that was built in place.
func OfEdited(text []byte) Value {
	return Value{Type: String, Encoding: Edited, Bytes: text}
}

// OfObject returns object as a value of type t.
func OfObject(t Type, object Object) Value {
	return Value{Type: t, Encoding: Structure, Object: object}
}

// Limits are the sizes up to which a collection stays packed. Each field
// carries the directive of the same name.
type Limits struct {
	HashMaxListpackEntries int
	HashMaxListpackValue   int
	ListMaxListpackSize    int
	SetMaxIntsetEntries    int
	ZsetMaxListpackEntries int
	ZsetMaxListpackValue   int
}
