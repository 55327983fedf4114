package engine_test

import (
	"testing"
	"time"
)

func TestTheTwoKindsOfErrorInATransaction(t *testing.T) {
	b := newBench(t)
	for commands, want := range map[string]string{
		"MULTI; SET a x; INCR a; GET a; EXEC": `[+OK -ERR value is not an integer or out of range "x"]`,
		"MULTI; SET b x; NOSUCH; EXEC":        "-EXECABORT Transaction discarded because of previous errors.",
		"MULTI; SET b x; GET; EXEC; GET b":    "nil",
		"MULTI; SET b x; EXEC now":            "-EXECABORT Transaction discarded because of: wrong number of arguments for 'exec' command",
		"MULTI; MULTI; WATCH a; PING; EXEC":   "[+PONG]",
		"MULTI; SET b x; DISCARD; EXEC":       "-ERR EXEC without MULTI",
	} {
		if got := run(b.Client, commands); got != want {
			t.Errorf("%s gave %s, want %s", commands, got, want)
		}
	}
}

func TestWatch(t *testing.T) {
	const aborted, ran = "*nil", "[+PONG]"
	for _, test := range []struct {
		name, before, meddling string
		wait                   time.Duration
		want                   string
	}{
		{"another key", "SET k v", "SET other v", 0, ran},
		{"another database", "SET k v", "SELECT 1; SET k w; FLUSHDB", 0, ran},
		{"a write that fails", "SET k v", "INCR k; SETNX k w", 0, ran},
		{"the same value", "SET k v", "SET k v", 0, aborted},
		{"made and deleted", "PING", "SET k v; DEL k", 0, aborted},
		{"a new deadline", "SET k v", "EXPIRE k 100", 0, aborted},
		{"flushed", "SET k v", "FLUSHALL", 0, aborted},
		{"flushed while absent", "PING", "FLUSHALL", 0, ran},
		{"swapped in", "SELECT 1; SET k v", "SWAPDB 0 1", 0, aborted},
		{"expired unnoticed", "SET k v EX 10", "PING", time.Minute, aborted},
		{"expired before the watch", "SET k v PXAT 1", "GET k", 0, ran},
	} {
		t.Run(test.name, func(t *testing.T) {
			b := newBench(t)
			other := b.Dial()
			run(other, "DEBUG SET-ACTIVE-EXPIRE 0;"+test.before)
			b.Must("WATCH", "k")
			run(other, test.meddling)
			b.now.Advance(test.wait)
			if got := run(b.Client, "MULTI; PING; EXEC"); got != test.want {
				t.Errorf("EXEC gave %s", got)
			}
			if got := run(b.Client, "MULTI; PING; EXEC"); got != ran {
				t.Errorf("the next EXEC gave %s", got)
			}
		})
	}
}
