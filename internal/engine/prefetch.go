package engine

import (
	"bytes"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value/dict"
)

// maxPrefetchedText leaves out what would cost more to hash twice than to wait for.
const maxPrefetchedText = 256

// Prepare guesses which keys and members a pipeline will touch, and has their
// memory loaded. A wrong guess is harmless.
func (d dispatcher) Prepare(requests [][][]byte) {
	var room [keyspace.MaxPrefetch][]byte
	keys, table := room[:0], d.Table()
	var last []byte
	for _, args := range requests {
		// Nearly every command has its key first.
		if len(args) > 1 && len(args[1]) <= maxPrefetchedText && !bytes.Equal(args[1], last) {
			keys, last = append(keys, args[1]), args[1]
		}
	}
	table.Prefetch(keys)
	if table.HasObjects() {
		d.prefetchMembers(table, requests)
	}
}

func (d dispatcher) prefetchMembers(table *keyspace.Table, requests [][][]byte) {
	var (
		name, key []byte
		kinds     command.Categories
		index     *dict.Table
	)
	for _, args := range requests {
		if len(args) < 3 {
			continue
		}
		if !bytes.Equal(args[0], name) {
			name, kinds = args[0], 0
			if spec := d.Hub.Commands.Lookup(name); spec != nil {
				kinds = spec.Categories & (command.CatHash | command.CatSet | command.CatSortedSet)
			}
		}
		member := args[2]
		if kinds == command.CatSortedSet {
			member = args[len(args)-1] // after any score
		}
		if kinds == 0 || max(len(args[1]), len(member)) > maxPrefetchedText {
			continue
		}
		if !bytes.Equal(args[1], key) {
			key, index = args[1], indexAt(table, args[1])
		}
		if index != nil {
			d.Engine.members.Add(index, member)
		}
	}
	d.Engine.members.Run()
}

// indexAt returns the table of members of a large collection, or nil.
func indexAt(table *keyspace.Table, key []byte) *dict.Table {
	if item, found := table.Find(key); found {
		if object, indexed := item.Value().Object.(dict.Indexed); indexed {
			return object.Index()
		}
	}
	return nil
}
