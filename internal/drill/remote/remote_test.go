package remote

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestConnIsBackAsSoonAsTheServerIs(t *testing.T) {
	redis := testenv.StartRedis(t)
	conn := Endpoint{Addr: redis.Addr}.Open()
	defer conn.Close()
	if err := conn.Do(t.Context(), "NOPE").Err(); !Answered(err) {
		t.Errorf("an error reply came as %v", err)
	}
	redis.Kill()
	for range 3 {
		if err := conn.Do(t.Context(), "PING").Err(); err == nil || Answered(err) {
			t.Fatalf("a dead server gave %v", err)
		}
	}
	redis.Restart()
	if err := conn.Do(t.Context(), "PING").Err(); err != nil {
		t.Errorf("the first call after the restart: %v", err)
	}
}

func TestCancellingInterruptsACall(t *testing.T) {
	redis := testenv.StartRedis(t)
	conn := Endpoint{Addr: redis.Addr, Timeout: time.Hour}.Open()
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error, 1)
	go func() { result <- conn.Do(ctx, "BLPOP", "never", "0").Err() }()
	observer := wire.Dial(t, redis.Addr)
	testenv.Eventually(t, "the call blocks", func() bool { return observer.Info("blocked_clients") == "1" })
	cancel()
	testenv.Eventually(t, "the call returns", func() bool { return len(result) == 1 })
	if <-result == nil {
		t.Error("the interrupted call succeeded")
	}
}

func TestPollKeepsTheLastObjectionThatMeantSomething(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	calls := 0
	err := Poll(ctx, 0, func() error {
		calls++
		if calls == 3 {
			cancel()
		}
		return fmt.Errorf("objection %d", calls)
	})
	if !errors.Is(err, context.Canceled) || !strings.HasSuffix(err.Error(), "objection 2") {
		t.Errorf("got %v", err)
	}
}

func TestJournalFollowsASentinelAcrossARestart(t *testing.T) {
	sentinel := testenv.StartRedisSentinel(t, fmt.Sprintf("sentinel monitor m 127.0.0.1 %d 2", testenv.Port(t)))
	var journal Journal
	stop, err := journal.Follow(t.Context(), "one", Endpoint{Addr: sentinel.Addr})
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	sentinel.Restart()
	client := wire.Dial(t, sentinel.Addr)
	testenv.Eventually(t, "an event arrives", func() bool {
		client.Must("SENTINEL", "SET", "m", "quorum", "3")
		return journal.Mark() > 0
	})
	if e := journal.Since(0)[0]; e.Source != "one" || e.Channel != "+set" {
		t.Errorf("got %+v", e)
	}
}

func TestJournalReportsARefusedSubscription(t *testing.T) {
	sentinel := testenv.StartRedisSentinel(t, "requirepass secret")
	if _, err := new(Journal).Follow(t.Context(), "one", Endpoint{Addr: sentinel.Addr}); !Answered(err) {
		t.Errorf("got %v, want the sentinel's refusal", err)
	}
}

func TestJournalMarksSurviveDroppingOldEvents(t *testing.T) {
	var journal Journal
	for range journalLimit {
		journal.Add("s", "old", "")
	}
	mark := journal.Mark()
	journal.Add("s", "new", "")
	if kept := len(journal.Since(0)); kept > journalLimit {
		t.Errorf("%d events are kept", kept)
	}
	if events := journal.Since(mark); len(events) != 1 || events[0].Channel != "new" {
		t.Errorf("%d events since the mark", len(events))
	}
}
