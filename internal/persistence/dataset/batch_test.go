package dataset_test

import (
	"bytes"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/persistence/dataset"
	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
)

const manyKeys = 20000

// nth is a key of a file in which sizes, deadlines and databases keep changing.
func nth(i int) *rdb.Entry {
	key := strconv.AppendInt([]byte("key"), int64(i), 10)
	return &rdb.Entry{DB: i % 1000 / 990, Key: key, Value: value.OfString(bytes.Repeat(key, i%7+i%501/500*400)), Deadline: int64(i % 2 * (now + i))}
}

// loadMany loads the keys of nth, and then those of extra, from a file that announces so many.
func loadMany(t *testing.T, announced int, extra ...int) (*keyspace.Keyspace, error) {
	t.Helper()
	var file bytes.Buffer
	e := rdb.NewEncoder(&file, rdb.EncodeOptions{})
	e.SizeHint(0, announced, 0)
	for i := range manyKeys {
		_ = e.Entry(nth(i)) // Finish reports a failure.
	}
	for _, i := range extra {
		_ = e.Entry(nth(i))
	}
	if err := e.Finish(); err != nil {
		t.Fatal(err)
	}
	loaded, err := dataset.Load(t.Context(), &file, dataset.LoadOptions{Settings: settings.Default(), Now: time.UnixMilli(now)})
	if err != nil {
		return nil, err
	}
	t.Cleanup(loaded.Keyspace.Release)
	return loaded.Keyspace, nil
}

func TestAWrongCountOfKeysLosesNoneAndCostsLittle(t *testing.T) {
	var grown int64
	for _, announced := range []int{0, 5, manyKeys, 4 * manyKeys, math.MaxInt} {
		keys, err := loadMany(t, announced)
		if err != nil || keys.Len() != manyKeys {
			t.Fatalf("with %d announced: %v", announced, err)
		}
		for i := range manyKeys {
			want := nth(i)
			if item, found := keys.DB(want.DB).Find(want.Key); !found || !bytes.Equal(item.Value().Bytes, want.Value.Bytes) || item.Deadline() != want.Deadline {
				t.Fatalf("with %d announced, %s is missing or wrong", announced, want.Key)
			}
		}
		index := keys.DB(0).Overhead()
		if announced == 0 {
			grown = index
		}
		least, most := grown*3/4, grown*5/4 // each table has a hash function of its own
		switch announced {
		case 4 * manyKeys:
			least, most = grown*3/2, 5*grown
		case math.MaxInt:
			most = 16 * grown
		}
		if index < least || index > most {
			t.Errorf("with %d announced the index takes %d bytes, and %d if left to grow", announced, index, grown)
		}
	}
}

func TestARepeatedKeyIsFoundHoweverFarBackItWas(t *testing.T) {
	for _, i := range []int{3, manyKeys - 1} {
		if _, err := loadMany(t, manyKeys, i); err == nil || !strings.Contains(err.Error(), strconv.Quote(string(nth(i).Key))+" occurs twice") {
			t.Errorf("key %d twice gave %v", i, err)
		}
	}
}
