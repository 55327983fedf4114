package workload

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func watch(t *testing.T, master *testenv.Redis) (*testenv.Redis, Options) {
	t.Helper()
	sentinel := testenv.StartRedisSentinel(t, fmt.Sprintf("sentinel monitor m 127.0.0.1 %d 1", master.Port))
	return sentinel, Options{Name: "m", Key: "k", Sentinels: []remote.Endpoint{{Addr: sentinel.Addr}}}
}

func start(t *testing.T, options Options) *Workload {
	t.Helper()
	w, err := Start(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { w.Stop() })
	return w
}

func awaitMembers(t *testing.T, server *wire.Client, count int64) {
	t.Helper()
	testenv.Eventually(t, "the writes arrive", func() bool { return server.Must("SCARD", "k").Int() >= count })
}

func TestExactlyTheMissingWritesAreLost(t *testing.T) {
	master := testenv.StartRedis(t)
	_, options := watch(t, master)
	options.Expiry = time.Hour
	w, client := start(t, options), wire.Dial(t, master.Addr)
	awaitMembers(t, client, 100)
	histories := w.Stop()
	if ttl := client.Must("TTL", "k").Int(); ttl <= 0 {
		t.Errorf("the key's TTL is %d", ttl)
	}
	client.Expect("DBSIZE", ":1")

	want := []int64{histories[0].Writes[0].Number, histories[1].Writes[0].Number}
	for _, number := range want {
		client.Expect(fmt.Sprint("SREM k ", number), ":1")
	}
	conn := remote.Endpoint{Addr: master.Addr}.Open()
	defer conn.Close()
	if err := MarkLost(t.Context(), conn, "k", histories); err != nil {
		t.Fatal(err)
	}
	var lost []int64
	for _, write := range slices.Concat(histories[0].Writes, histories[1].Writes) {
		if write.Lost {
			lost = append(lost, write.Number)
		}
	}
	if !slices.Equal(lost, want) {
		t.Errorf("lost %v, want %v", lost, want)
	}
}

func TestStickyWriterMovesOnlyWhenItsConnectionFails(t *testing.T) {
	old, next := testenv.StartRedis(t), testenv.StartRedis(t)
	sentinel, options := watch(t, old)
	start(t, options)
	operator, client := wire.Dial(t, sentinel.Addr), wire.Dial(t, next.Addr)
	operator.Must("SENTINEL", "REMOVE", "m")
	operator.Must("SENTINEL", "MONITOR", "m", "127.0.0.1", strconv.Itoa(next.Port), "1")

	hasStickyWrite := func() bool {
		return slices.ContainsFunc(client.Must("SMEMBERS", "k").Items, func(r wire.Reply) bool { return r.Int()%2 == 1 })
	}
	awaitMembers(t, client, 50)
	if hasStickyWrite() {
		t.Fatal("the sticky writer followed the sentinel")
	}
	old.Kill()
	testenv.Eventually(t, "the sticky writer moves", hasStickyWrite)
}

func TestStartTellsWhyWritesFail(t *testing.T) {
	master := testenv.StartRedis(t, "--min-replicas-to-write", "1")
	_, options := watch(t, master)
	for patience := 100 * time.Millisecond; patience < testenv.Patience; patience *= 2 {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		_, err := Start(ctx, options)
		cancel()
		if err == nil {
			t.Fatal("refused writes counted as acknowledged")
		}
		if strings.Contains(err.Error(), "NOREPLICAS") {
			return
		}
	}
	t.Error("the server's refusal was never named")
}

func TestLocatorIgnoresAnOlderConfiguration(t *testing.T) {
	var l locator
	l.adopt(t.Context(), "a", 1)
	first := l.current()
	l.adopt(t.Context(), "b", 3)
	l.adopt(t.Context(), "c", 2)
	if now := l.current(); now.addr != "b" || now.ctx.Err() != nil || first.ctx.Err() == nil {
		t.Errorf("the master is %s (%v), and the first term's end is %v", now.addr, now.ctx.Err(), first.ctx.Err())
	}
}

func TestLongestGapCountsAnOutageThatNeverEnded(t *testing.T) {
	at := func(seconds int64) time.Time { return time.Unix(seconds, 0) }
	writes := []Write{{At: at(1)}, {At: at(2)}, {At: at(5)}, {At: at(6)}}
	if from, gap := (History{Writes: writes, End: at(7)}).LongestGap(); from != at(2) || gap != 3*time.Second {
		t.Errorf("got %s from %d", gap, from.Unix())
	}
	if from, gap := (History{Writes: writes, End: at(16)}).LongestGap(); from != at(6) || gap != 10*time.Second {
		t.Errorf("got %s from %d", gap, from.Unix())
	}
}
