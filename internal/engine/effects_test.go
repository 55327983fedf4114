package engine_test

import (
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestWritesLeaveAsDeterministicEffects(t *testing.T) {
	b := newBench(t)
	for _, step := range []struct{ commands, effects string }{
		{"SET k v", "SELECT 0; SET k v"},
		{"GET k; SET k w NX; DEL absent; INCR k; PUBLISH news hi", ""},
		{"SET k v EX 10", "SET k v PXAT 2000000010000"},
		{"SET k w KEEPTTL GET", "SET k w KEEPTTL"},
		{"EXPIRE k 5", "PEXPIREAT k 2000000005000"},
		{"GETEX k PERSIST", "PERSIST k"},
		{"EXPIRE k -1", "DEL k"},
		{"INCRBYFLOAT f 0.1; GETDEL f", "SET f 0.1 KEEPTTL; DEL f"},
		{"MULTI; GET a; SET a 1; EXEC", "SET a 1"},
		{"MULTI; SET a 2; SELECT 3; SET b 3; EXEC", "MULTI; SET a 2; SELECT 3; SET b 3; EXEC"},
		{"FLUSHDB; FLUSHDB", "FLUSHDB; FLUSHDB"},
	} {
		run(b.Client, step.commands)
		if got := b.takeEffects(); got != step.effects {
			t.Errorf("%s had the effects %q, want %q", step.commands, got, step.effects)
		}
	}
}

func TestAnInlineCommandIsReplicatedInArrayForm(t *testing.T) {
	b := newBench(t)
	var stream []byte
	b.Hub.Do(func() {
		b.Engine.Attach(engine.ToAOF, sinkFunc(func(effects []byte) { stream = append(stream, effects...) }))
	})
	b.SendRaw("INCR a\nINCR a\n")
	b.ExpectNext(":1")
	b.ExpectNext(":2")
	const incr = "*2\r\n$4\r\nINCR\r\n$1\r\na\r\n"
	b.Hub.Do(func() {
		if want := "*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n" + incr + incr; string(stream) != want {
			t.Errorf("the stream is %q", stream)
		}
	})
}

type sinkFunc func([]byte)

func (f sinkFunc) Append(effects []byte, _ *engine.Call) { f(effects) }

func TestASinkCanHoldAllThatAWriteReveals(t *testing.T) {
	b := newBench(t, "--notify-keyspace-events", "K$")
	var gate transport.Gate
	b.Hub.Do(func() { b.Engine.Attach(engine.ToAOF, sinkFunc(func([]byte) { b.Hub.HoldOutput(&gate, 1) })) })
	subscriber, bystander := b.Dial(), b.Dial()
	subscriber.Must("SUBSCRIBE", "__keyspace@0__:k")

	b.SendRaw("PING\nSET k v\n")
	b.ExpectNext("+PONG")
	testenv.Eventually(t, "writer and subscriber wait", func() bool { return gate.Waiting() == 2 })
	bystander.Expect("PING", "+PONG")
	gate.Open(1)
	b.ExpectNext("+OK")
	subscriber.ExpectNext(`["message" "__keyspace@0__:k" "set"]`)
}

func TestAKeyExpiresWhenTouched(t *testing.T) {
	b := newBench(t)
	run(b.Client, "DEBUG SET-ACTIVE-EXPIRE 0; SET k v PX 100; SET n 5 PX 100")
	b.takeEffects()
	b.now.Advance(100 * time.Millisecond)
	b.Expect("PTTL k", ":0")
	b.now.Advance(time.Millisecond)
	b.Expect("KEYS *", "[]")
	b.Expect("GET k", "nil")
	b.Expect("INCR n", ":1")
	b.Expect("TTL n", ":-1")
	if got := b.takeEffects(); got != "DEL k; MULTI; DEL n; INCR n; EXEC" {
		t.Errorf("the effects are %q", got)
	}
}

func TestKeysExpireUntouched(t *testing.T) {
	b := newBench(t, "--notify-keyspace-events", "Ex")
	subscriber := b.Dial()
	subscriber.Must("SUBSCRIBE", "__keyevent@5__:expired")
	run(b.Client, "SELECT 5; DEBUG POPULATE 5000; EXPIRE key:77 1; EXPIRE key:78 100")
	b.takeEffects()
	b.now.Advance(2 * time.Second)
	subscriber.ExpectNext(`["message" "__keyevent@5__:expired" "key:77"]`)
	b.Expect("DBSIZE", ":4999")
	if got := b.takeEffects(); got != "DEL key:77" || b.Info("expired_keys") != "1" {
		t.Errorf("the effects are %q", got)
	}
}

func TestAnExpiredKeyIsOnlyHiddenWhileTheDataMustNotChange(t *testing.T) {
	for name, freeze := range map[string]func(*bench){
		"on a replica": func(b *bench) { b.Hub.Do(func() { b.Engine.Replica = true }) },
		"when paused":  func(b *bench) { b.Must("CLIENT", "PAUSE", "600000", "WRITE") },
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t)
			b.Must("SET", "k", "v", "EX", "1")
			freeze(b)
			b.now.Advance(time.Minute)
			b.Expect("GET k", "nil")
			b.Expect("SCAN 0", `["0" []]`)
			b.Expect("DBSIZE", ":1")
		})
	}
}
