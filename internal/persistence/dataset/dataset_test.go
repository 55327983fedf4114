package dataset_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/persistence/dataset"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
)

const (
	keys = 1000
	now  = 1_700_000_000_000
)

// sample returns an image of keys in two databases. Those in database 9 have expired.
func sample(t *testing.T, access keyspace.Access) dataset.Image {
	t.Helper()
	data := keyspace.New(16)
	for i := range int64(keys) {
		text := []byte(strconv.FormatInt(i, 10))
		data.DB(int(i%2*9)).Put(text, value.OfString(text), i%2*(now-1), access)
	}
	snapshot, _ := data.Snapshot(new(sync.Mutex))
	t.Cleanup(data.Release)
	t.Cleanup(snapshot.Close)
	return dataset.Image{Keys: snapshot, Libraries: []string{"#!lua name=a"}, Aux: map[string]string{"repl-id": "x"}, Taken: time.UnixMilli(now)}
}

func reload(t *testing.T, image dataset.Image, options dataset.LoadOptions) *dataset.Loaded {
	t.Helper()
	var file bytes.Buffer
	if err := dataset.Write(t.Context(), &file, image, options.Settings, nil); err != nil {
		t.Fatal(err)
	}
	options.Now, options.Progress = image.Taken, new(dataset.Progress)
	size := int64(file.Len())
	file.WriteString("rest")
	loaded, err := dataset.Load(t.Context(), &file, options)
	if err != nil {
		t.Fatal(err)
	}
	if loaded.Keyspace != nil {
		t.Cleanup(loaded.Keyspace.Release)
	}
	if loaded.Size != size || options.Progress.Bytes.Load() != size || string(loaded.Rest) != "rest" ||
		loaded.Aux["repl-id"] != "x" || !slices.Equal(loaded.Libraries, image.Libraries) {
		t.Errorf("a file of %d bytes gave %+v", size, loaded)
	}
	return loaded
}

func TestWhichExpiredKeysAreKept(t *testing.T) {
	for options, want := range map[dataset.LoadOptions]int64{
		{}:                            keys / 2,
		{KeepExpired: true}:           keys,
		{KeepExpiredIfAux: "repl-id"}: keys,
		{KeepExpiredIfAux: "absent"}:  keys / 2,
		{VerifyOnly: true}:            keys / 2,
	} {
		options.Settings = settings.Default()
		loaded := reload(t, sample(t, 0), options)
		if loaded.Keys != want || loaded.Expired != keys-want || !options.VerifyOnly && int64(loaded.Keyspace.Len()) != want {
			t.Errorf("%+v: %d kept and %d dropped", options, loaded.Keys, loaded.Expired)
		}
	}
}

func TestEvictionKeepsItsKnowledge(t *testing.T) {
	for policy, access := range map[settings.EvictionPolicy]keyspace.Access{
		settings.AllkeysLRU:  keyspace.UsedAt(now - 90_000),
		settings.VolatileLFU: keyspace.CountedAt(now, 77),
	} {
		config := settings.Default()
		config.MaxmemoryPolicy = policy
		item, _ := reload(t, sample(t, access), dataset.LoadOptions{Settings: config}).Keyspace.DB(0).Find([]byte("0"))
		if item.Access() != access {
			t.Errorf("%s: got %d, want %d", policy, item.Access(), access)
		}
	}
}

func TestLoadRefusesWhatAKeyspaceCannotHold(t *testing.T) {
	for file, want := range map[string]string{
		"REDIS0003\x00\x01k\x01a\x00\x01k\x01b\xff": `offset 19: key "k" occurs twice`,
		"REDIS0003\x00\x01k\x01a\x00\x01k\x01b\x00": `offset 19: key "k" occurs twice`,
		"REDIS0003\xfe\x10\x00\x01k\x01a\xff":       "uses database 16, but `databases` is 16",
	} {
		_, err := dataset.Load(t.Context(), strings.NewReader(file), dataset.LoadOptions{Settings: settings.Default()})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestWritingCanBeCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	asSnapshot := dataset.Write(ctx, io.Discard, sample(t, 0), settings.Default(), nil)
	asCommands := dataset.WriteCommands(ctx, io.Discard, sample(t, 0), settings.Default(), nil)
	if !errors.Is(asSnapshot, context.Canceled) || !errors.Is(asCommands, context.Canceled) {
		t.Errorf("got %v and %v", asSnapshot, asCommands)
	}
}
