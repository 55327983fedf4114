package debugcmd

import (
	"crypto/sha1"
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"fmt"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/hash"
	"github.com/picket-ha/picket/internal/store/value/list"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/set"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/store/value/zset"
	"github.com/picket-ha/picket/internal/text/number"
)

// digest is computed as Redis computes it, so that the data of a Picket and a
// Redis server can be compared.
type digest [sha1.Size]byte

// add folds in data whose order does not matter.
func (d *digest) add(data []byte) {
	sum := sha1.Sum(data)
	subtle.XORBytes(d[:], d[:], sum[:])
}

// chain folds in data whose order matters.
func (d *digest) chain(data []byte) {
	d.add(data)
	*d = sha1.Sum(d[:])
}

func (d *digest) chainNumber(n int) { d.chain(binary.BigEndian.AppendUint32(nil, uint32(n))) }

func (d *digest) addPair(first, second []byte) {
	var pair digest
	pair.chain(first)
	pair.chain(second)
	d.add(pair[:])
}

func (d *digest) chainValue(item keyspace.Item) {
	v := item.Value()
	const streamTypeCode = 6
	if v.Type == value.Stream {
		d.chainNumber(streamTypeCode)
	} else {
		d.chainNumber(int(v.Type))
	}
	var room, moreRoom listpack.Digits
	switch v.Type {
	case value.String:
		d.chain(v.Bytes)
	case value.List:
		for element := range list.Open(v).All() {
			d.chain(element.Bytes(&room))
		}
	case value.Set:
		for member := range set.Open(v).All() {
			d.add(member.Bytes(&room))
		}
	case value.SortedSet:
		for member, score := range zset.Open(v).All() {
			d.addPair(member.Bytes(&room), number.AppendFloat(nil, score))
		}
	case value.Hash:
		for field, text := range hash.Open(v).All() {
			d.addPair(field.Bytes(&room), text.Bytes(&moreRoom))
		}
	case value.Stream:
		d.chainStream(v.Object.(*stream.Stream))
	}
	if item.Deadline() != keyspace.NoDeadline {
		d.add([]byte("!!expire!!"))
	}
}

func (d *digest) chainStream(s *stream.Stream) {
	var room listpack.Digits
	for entry := range s.Ascend(stream.ID{}, stream.MaxID()) {
		d.chain(fmt.Appendf(nil, "%d.%d", entry.ID.Time, entry.ID.Sequence))
		for field, text := range entry.Fields() {
			d.chain(field.Bytes(&room))
			d.chain(text.Bytes(&room))
		}
	}
}

func digestAll(c *engine.Call) error {
	c.Reply.Status(Digest(c.Engine))
	return nil
}

// Digest returns a checksum of all keys.
func Digest(e *engine.Engine) string {
	var all digest
	for db := range e.Keys.Databases() {
		table := e.Keys.DB(db)
		if table.Len() > 0 {
			all.chainNumber(db)
		}
		for item := range table.All() {
			var one digest
			one.chain(item.Key())
			one.chainValue(item)
			all.add(one[:])
		}
	}
	return hex.EncodeToString(all[:])
}

func digestValues(c *engine.Call) error {
	c.Reply.Array(len(c.Args) - 2)
	for _, key := range c.Args[2:] {
		var one digest
		if item, found := c.Table().Find(key); found {
			one.chainValue(item)
		}
		c.Reply.Status(hex.EncodeToString(one[:]))
	}
	return nil
}
