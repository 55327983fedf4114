package keyspace_test

import (
	"bytes"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"strconv"

	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
)

const databases = 2

// counter stands in for a large collection.
type counter struct{ n int }

func (c *counter) Footprint() int64    { return int64(c.n) }
func (c *counter) Clone() value.Object { return &counter{c.n} }

type fact struct {
	content  string
	deadline int64
}

type model [databases]map[string]fact

func newModel() model { return model{{}, {}} }

func (m model) clone() model { return model{maps.Clone(m[0]), maps.Clone(m[1])} }

func factOf(v value.Value, deadline int64) fact {
	if object, ok := v.Object.(*counter); ok {
		return fact{"counter " + strconv.Itoa(object.n), deadline}
	}
	return fact{string(v.Bytes), deadline}
}

// differences compares records with a model, and describes the first mismatch.
func differences(records iter.Seq[keyspace.Record], want model) error {
	missing := want.clone()
	for record := range records {
		expected, found := missing[record.DB][string(record.Key)]
		if got := factOf(record.Value, record.Deadline); !found || got != expected {
			return fmt.Errorf("key %.20q of database %d is unexpected, repeated or wrong", record.Key, record.DB)
		}
		delete(missing[record.DB], string(record.Key))
	}
	if count := len(missing[0]) + len(missing[1]); count > 0 {
		return fmt.Errorf("%d keys are missing", count)
	}
	return nil
}

// world applies the same random changes to a keyspace and to a model.
type world struct {
	keys   *keyspace.Keyspace
	model  model
	random *rand.Rand
}

func newWorld(t *rapid.T) *world {
	w := &world{keyspace.New(databases), newModel(), rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))}
	t.Cleanup(w.keys.Release)
	return w
}

// phase is a run of changes. Runs that mostly add or mostly delete make the
// table split and merge.
type phase struct {
	Steps         int
	DeletePercent int
}

const keyRange = 2500

func drawPhase(t *rapid.T) phase {
	return phase{
		Steps:         rapid.SampledFrom([]int{10, 300, 4000}).Draw(t, "steps"),
		DeletePercent: rapid.SampledFrom([]int{0, 30, 100}).Draw(t, "deletes"),
	}
}

func (w *world) run(p phase) {
	start := w.random.IntN(keyRange)
	for step := range p.Steps {
		db, key := w.random.IntN(8)/7, []byte("key"+strconv.Itoa((start+step)%keyRange))
		if w.random.IntN(100) < p.DeletePercent {
			w.delete(db, key)
		} else {
			w.write(db, key)
		}
	}
}

func (w *world) delete(db int, key []byte) {
	if _, existed := w.model[db][string(key)]; w.keys.DB(db).Delete(key) != existed {
		panic("Delete disagrees with the model about " + string(key))
	}
	delete(w.model[db], string(key))
}

func (w *world) put(db int, key []byte, v value.Value, deadline int64) {
	_, existed := w.model[db][string(key)]
	w.model[db][string(key)] = factOf(v, deadline)
	if w.keys.DB(db).Put(key, v, deadline, 0) == existed {
		panic("Put disagrees with the model about " + string(key))
	}
}

func (w *world) write(db int, key []byte) {
	table := w.keys.DB(db)
	deadline := int64(w.random.IntN(2) * w.random.IntN(1000))
	item, found := table.Find(key)
	switch choice := w.random.IntN(10); {
	case found && choice == 0:
		w.put(db, item.Key(), item.Value(), deadline)
	case found && choice == 1:
		w.put(1-db, key, item.Value(), deadline)
		w.delete(db, key)
	case found && choice < 7 && item.Type() == value.Hash:
		table.Edit(item)
		v := item.Value()
		v.Object.(*counter).n++
		w.put(db, key, v, item.Deadline())
	case choice < 6 && (!found || item.Type() == value.String):
		old := w.model[db][string(key)]
		text := table.Extend(key, len(old.content)+w.random.IntN(40)+1, 0)
		text[0]++
		expected := make([]byte, len(text))
		copy(expected, old.content)
		expected[0]++
		w.model[db][string(key)] = fact{string(expected), old.deadline}
	case choice == 7:
		w.put(db, key, value.OfObject(value.Hash, &counter{}), deadline)
	default:
		size := w.random.IntN(200)
		if w.random.IntN(200) == 0 {
			size = 32_700 + w.random.IntN(200)
		}
		w.put(db, key, value.OfString(bytes.Repeat([]byte{byte(w.random.Uint32())}, size)), deadline)
	}
}

// disturb does one of the things that affect a whole database.
func (w *world) disturb(choice int) {
	switch db := choice % databases; choice / databases {
	case 0:
		w.keys.Swap(0, 1)
		w.model[0], w.model[1] = w.model[1], w.model[0]
	case 1:
		w.keys.Flush(db).Release()
		w.model[db] = map[string]fact{}
	default:
		for w.keys.DB(db).Compact() {
			w.keys.DB(db).Trim(2)
		}
	}
}

func drawDisturbance(t *rapid.T) int { return 11 - rapid.IntRange(0, 11).Draw(t, "disturbance") }
