package settings

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/command"
)

func TestSetIsAllOrNothing(t *testing.T) {
	store := NewStore(Default())
	err := store.Set(Pair{"hz", "20"}, Pair{"save", "1 1"}, Pair{"activedefrag", "yes"}, Pair{"maxmemory", "lots"})
	if err == nil || !reflect.DeepEqual(store.Current(), Default()) {
		t.Fatalf("error %v, and hz is %d", err, store.Current().Hz)
	}
	check(t, store.Set(Pair{"timeout", "1"}))
	if store.Current().Hz != 10 {
		t.Error("part of a refused change arrived with the next one")
	}
}

func TestSnapshotsNeverChange(t *testing.T) {
	store := NewStore(Default())
	before := store.Current()
	all := NewStore(before).Get("*")
	check(t, store.Set(Pair{"save", "1 1"}, Pair{"bind", "::1"}, Pair{"activedefrag", "yes"}, Pair{"client-output-buffer-limit", "normal 1 1 1"}))
	if !slices.Equal(NewStore(before).Get("*"), all) {
		t.Error("an old snapshot changed")
	}
}

func TestAWatchersErrorUndoesTheOthers(t *testing.T) {
	store := NewStore(Default())
	var calls []string
	watch := func(label string, err error, names ...string) {
		store.Watch(func(old, next *Settings) error {
			calls = append(calls, fmt.Sprintf("%s %d>%d (%d)", label, old.Hz, next.Hz, store.Current().Hz))
			return err
		}, names...)
	}
	watch("a", nil, "hz", "timeout")
	watch("untouched", nil, "port", "maxmemory")
	watch("b", nil, "hz")
	watch("c", errors.New("no"), "slave-priority")
	watch("late", nil, "hz")

	err := store.Set(Pair{"hz", "20"}, Pair{"timeout", "1"}, Pair{"maxmemory", "0"}, Pair{"replica-priority", "1"})
	if want := "CONFIG SET failed (possibly related to argument 'replica-priority') - no"; fmt.Sprint(err) != want {
		t.Errorf("got %v, want %s", err, want)
	}
	if want := []string{"a 10>20 (20)", "b 10>20 (20)", "c 10>20 (20)", "b 20>10 (10)", "a 20>10 (10)"}; !slices.Equal(calls, want) {
		t.Errorf("got %q, want %q", calls, want)
	}
}

func TestWatchersHearOfUpdatesAndOfFilesNamedAgain(t *testing.T) {
	store := NewStore(Default())
	calls := 0
	store.Watch(func(_, _ *Settings) error { calls++; return nil }, "replicaof", "tls-cert-file")
	check(t, store.Update(func(s *Settings) { s.Hz = 1 }))
	check(t, store.Update(func(s *Settings) { s.ReplicaOf = Address{"10.0.0.1", 6379} }))
	check(t, store.Set(Pair{"tls-cert-file", ""}))
	if got := store.Get("slaveof")[0].Value; calls != 2 || got != "10.0.0.1 6379" {
		t.Errorf("%d calls, and slaveof is %q", calls, got)
	}
}

func TestProtectedDirectivesNeedLeave(t *testing.T) {
	store := NewStore(Default())
	for _, pair := range []Pair{{"dbfilename", "x.rdb"}, {"dir", t.TempDir()}} {
		if store.SetUnprotected(pair) == nil {
			t.Errorf("%s was set without leave", pair.Name)
		}
		check(t, store.Set(pair))
	}
}

func TestReadersSeeWholeChanges(t *testing.T) {
	store := NewStore(Default())
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			for i := range 200 {
				if err := store.Set(Pair{"maxmemory", decimal(i)}, Pair{"min-replicas-to-write", decimal(i)}); err != nil {
					t.Error(err)
				}
				if got := store.Get("maxmemory", "min-replicas-to-write"); got[0].Value != got[1].Value {
					t.Errorf("saw half of a change: %v", got)
				}
			}
		})
	}
	group.Wait()
}

func TestTheCommandTableRedactsExactlyTheSensitiveDirectives(t *testing.T) {
	set := command.Server().ByName("config|set")
	for _, d := range Default().table().Directives() {
		shown := set.Redact(bytes.Fields([]byte("config set " + d.Name + " secret")))
		if isRedacted := string(shown[3]) == command.Redacted; isRedacted != d.Is(conf.Sensitive) {
			t.Errorf("%s: redacted is %v", d.Name, isRedacted)
		}
	}
}
