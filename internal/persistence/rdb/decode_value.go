package rdb

import (
	"errors"
	"math"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/hash"
	"github.com/picket-ha/picket/internal/store/value/list"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/set"
	"github.com/picket-ha/picket/internal/store/value/zset"
)

// What a node of a version 10 quicklist holds.
const (
	nodePlain  = 1 // one large element
	nodePacked = 2 // a listpack
)

var (
	errRepeatedMember = errors.New("a member or field occurs twice")
	errFieldExpiry    = errors.New("is a hash with field expiry (HEXPIRE), which Picket does not support")
)

// valueReader builds values of every kind, in the encodings that limits call for.
type valueReader struct {
	reader
	limits value.Limits
	// Reused from value to value: a packed result, a converted legacy layout,
	// and a string that must outlive the next read.
	packed    []byte
	converted listpack.Pack
	held      []byte
}

// readValue returns a value whose Bytes are valid until the next read, and
// whether it is a collection without elements.
func (r *valueReader) readValue(k kind) (v value.Value, empty bool) {
	if k == kindString {
		return value.OfString(r.readString()), false
	}
	if r.packed == nil {
		r.packed = make([]byte, 0, 8<<10)
	}
	v = r.readCollection(k)
	if !r.ok() {
		return value.Value{}, false
	}
	switch v.Type {
	case value.List:
		return v, list.Open(v).Len() == 0
	case value.Set:
		return v, set.Open(v).Len() == 0
	case value.SortedSet:
		return v, zset.Open(v).Len() == 0
	case value.Hash:
		return v, hash.Open(v).Len() == 0
	}
	return v, v.Type != value.Stream
}

func (r *valueReader) readCollection(k kind) value.Value {
	switch k {
	case kindList, kindListZiplist, kindListQuicklist, kindListQuicklist2:
		return r.readList(k)
	case kindSet, kindSetListpack:
		return r.readSet(k)
	case kindSetIntset:
		return r.adopt(set.FromIntset, r.readString())
	case kindZset, kindZsetText:
		return r.readSortedSet(k)
	case kindZsetZiplist:
		return r.adopt(zset.FromListpack, r.readLegacy(convertZiplist))
	case kindZsetListpack:
		return r.adopt(zset.FromListpack, r.readString())
	case kindHash:
		return r.readHash()
	case kindHashZipmap:
		return r.adopt(hash.FromListpack, r.readLegacy(convertZipmap))
	case kindHashZiplist:
		return r.adopt(hash.FromListpack, r.readLegacy(convertZiplist))
	case kindHashListpack:
		return r.adopt(hash.FromListpack, r.readString())
	case kindStream1, kindStream2, kindStream3:
		return r.readStream(k)
	case kindModule, kindModulePreRelease:
		r.refuseModule()
	case kindHashExpiring, kindHashListpackExpiring, kindHashExpiringPreRelease, kindHashListpackExpiringPreRelease:
		r.fail(errFieldExpiry)
	default:
		r.failf("unknown value type %d", k)
	}
	return value.Value{}
}

// adopt has a type's own package check a packed layout.
func (r *valueReader) adopt(from func([]byte, value.Limits) (value.Value, error), data []byte) value.Value {
	v, err := from(data, r.limits)
	if err != nil {
		r.fail(err)
	}
	return v
}

// readLegacy returns a valid listpack, which is empty after an error.
func (r *valueReader) readLegacy(convert func(listpack.Pack, []byte) (listpack.Pack, error)) listpack.Pack {
	var err error
	r.converted, err = convert(listpack.New(r.converted), r.readString())
	if err != nil {
		r.fail(err)
		return listpack.New(nil)
	}
	return r.converted
}

// readListpack returns a valid listpack, which is empty after an error.
func (r *valueReader) readListpack() listpack.Pack {
	data := r.readString()
	if err := listpack.Validate(data); err != nil {
		r.fail(err)
		return listpack.New(nil)
	}
	return data
}

func (r *valueReader) readList(k kind) value.Value {
	l := list.New(r.limits, r.packed)
	parts := uint64(1)
	if k != kindListZiplist {
		parts = r.readLength()
	}
	for ; parts > 0 && r.ok(); parts-- {
		if k == kindListZiplist || k == kindListQuicklist {
			l.AppendNode(r.readLegacy(convertZiplist))
			continue
		}
		node := uint64(nodePlain)
		if k == kindListQuicklist2 {
			node = r.readLength()
		}
		switch node {
		case nodePlain:
			l.Push(list.Tail, r.readString())
		case nodePacked:
			l.AppendNode(r.readListpack())
		default:
			r.failf("unknown kind of list node %d", node)
		}
	}
	return l.Value()
}

func (r *valueReader) readSet(k kind) value.Value {
	s := set.New(r.limits, r.packed)
	if k == kindSetListpack {
		for member := range r.readListpack().All() {
			if !s.AddElement(member.Canonical()) {
				r.fail(errRepeatedMember)
			}
		}
		return s.Value()
	}
	for n := r.readLength(); n > 0 && r.ok(); n-- {
		added := s.Add(r.readString())
		if !added {
			r.fail(errRepeatedMember)
		}
	}
	return s.Value()
}

func (r *valueReader) readHash() value.Value {
	h := hash.New(r.limits, r.packed)
	for n := r.readLength(); n > 0 && r.ok(); n-- {
		r.held = append(r.held[:0], r.readString()...)
		added := h.Set(r.held, r.readString())
		if !added {
			r.fail(errRepeatedMember)
		}
	}
	return h.Value()
}

func (r *valueReader) readSortedSet(k kind) value.Value {
	members := zset.NewTally(func(score, _ float64) float64 {
		r.fail(errRepeatedMember)
		return score
	})
	for n := r.readLength(); n > 0 && r.ok(); n-- {
		r.held = append(r.held[:0], r.readString()...)
		var score float64
		if k == kindZsetText {
			score = r.readTextDouble()
		} else {
			score = math.Float64frombits(r.readUint64())
		}
		if math.IsNaN(score) {
			r.fail(zset.ErrBadScore)
			break
		}
		members.Add(r.held, score)
	}
	return members.Finish(r.limits, r.packed).Value()
}
