package integration

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/redis/go-redis/v9"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

// verb is a kind of operation on one key: how to send it, and what one correct
// server would do. A key's state is its string, or its list's elements joined.
// Every write brings a token of its own that ends in a semicolon.
type verb struct {
	name     string
	readOnly bool
	send     func(ctx context.Context, c *redis.Client, key, token string) (string, error)
	model    func(state, token string) (next, reply string)
}

// text renders a reply as the models do: nil is empty, and an array's items are joined.
func text(cmd *redis.Cmd) (string, error) {
	if errors.Is(cmd.Err(), redis.Nil) {
		return "", nil
	}
	if items, err := cmd.StringSlice(); err == nil {
		return strings.Join(items, ""), nil
	}
	return fmt.Sprint(cmd.Val()), cmd.Err()
}

// appendIfEven is a read for some states and a write for others.
const appendIfEven = `
local old = redis.call('GET', KEYS[1]) or ''
if #old % 2 == 0 then redis.call('APPEND', KEYS[1], ARGV[1]) end
return old`

// stringVerbs begins with the one that reads the whole state, as listVerbs does.
func stringVerbs() []verb {
	return []verb{
		{"GET", true,
			func(ctx context.Context, c *redis.Client, key, _ string) (string, error) {
				return text(c.Do(ctx, "GET", key))
			},
			func(state, _ string) (string, string) { return state, state }},
		{"APPEND", false,
			func(ctx context.Context, c *redis.Client, key, token string) (string, error) {
				return text(c.Do(ctx, "APPEND", key, token))
			},
			func(state, token string) (string, string) { return state + token, strconv.Itoa(len(state + token)) }},
		{"SET NX GET", false,
			func(ctx context.Context, c *redis.Client, key, token string) (string, error) {
				return text(c.Do(ctx, "SET", key, token, "NX", "GET"))
			},
			func(state, token string) (string, string) { return cmp.Or(state, token), state }},
		{"MULTI APPEND APPEND GET", false,
			func(ctx context.Context, c *redis.Client, key, token string) (string, error) {
				tx := c.TxPipeline()
				tx.Append(ctx, key, token)
				tx.Append(ctx, key, token)
				get := tx.Get(ctx, key)
				_, err := tx.Exec(ctx)
				return get.Val(), err
			},
			func(state, token string) (string, string) { return state + token + token, state + token + token }},
		{"EVAL", false,
			func(ctx context.Context, c *redis.Client, key, token string) (string, error) {
				return text(c.Eval(ctx, appendIfEven, []string{key}, token))
			},
			func(state, token string) (string, string) {
				if len(state)%2 == 0 {
					return state + token, state
				}
				return state, state
			}},
	}
}

func listVerbs() []verb {
	return []verb{
		{"LRANGE", true,
			func(ctx context.Context, c *redis.Client, key, _ string) (string, error) {
				return text(c.Do(ctx, "LRANGE", key, 0, -1))
			},
			func(state, _ string) (string, string) { return state, state }},
		{"RPUSH", false,
			func(ctx context.Context, c *redis.Client, key, token string) (string, error) {
				return text(c.Do(ctx, "RPUSH", key, token))
			},
			func(state, token string) (string, string) {
				return state + token, strconv.Itoa(strings.Count(state, ";") + 1)
			}},
		{"BLPOP", false,
			func(ctx context.Context, c *redis.Client, key, _ string) (string, error) {
				reply, err := text(c.Do(ctx, "BLPOP", key, "0.05"))
				return strings.TrimPrefix(reply, key), err
			},
			func(state, _ string) (string, string) {
				end := strings.IndexByte(state, ';') + 1
				return state[end:], state[:end]
			}},
	}
}

// operation is one command that was sent, and was not refused.
type operation struct {
	verb
	key, token string
	server     string
	sent       time.Duration
	// answered is never for one that may or may not have happened.
	answered time.Duration
	reply    string
	// final marks a read from after the last fault.
	final bool
}

const never = time.Duration(math.MaxInt64)

func (o operation) String() string {
	outcome := "unknown"
	if o.answered != never {
		outcome = fmt.Sprintf("%q at %v", o.reply, o.answered)
	}
	return fmt.Sprintf("%v on %s: %s %s %s -> %s", o.sent, o.server, o.name, o.key, o.token, outcome)
}

type history []operation

func (h history) byKey() map[string]history {
	keys := map[string]history{}
	for _, o := range h {
		keys[o.key] = append(keys[o.key], o)
	}
	return keys
}

// lostAppends returns the acknowledged APPENDs that the final reads do not show.
// No verb takes anything from a string.
func (h history) lostAppends() history {
	final := map[string]string{}
	for _, o := range h {
		if o.final {
			final[o.key] = o.reply
		}
	}
	return slices.DeleteFunc(slices.Clone(h), func(o operation) bool {
		return o.name != "APPEND" || o.answered == never || strings.Contains(";"+final[o.key], ";"+o.token)
	})
}

// violation returns the operations on a key that no single server could have
// answered so, or nil if the history is linearizable.
func (h history) violation(t *testing.T) history {
	t.Helper()
	model := porcupine.Model{
		Init: func() any { return "" },
		Step: func(state, input, _ any) (bool, any) {
			o := input.(operation)
			next, reply := o.model(state.(string), o.token)
			// An unanswered one that never happened is placed after all others.
			return o.answered == never || reply == o.reply, next
		},
	}
	keys := h.byKey()
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		var calls []porcupine.Operation
		for _, o := range keys[key] {
			calls = append(calls, porcupine.Operation{Input: o, Call: int64(o.sent), Return: int64(o.answered)})
		}
		switch porcupine.CheckOperationsTimeout(model, calls, testenv.Patience) {
		case porcupine.Illegal:
			return keys[key]
		case porcupine.Unknown:
			t.Fatalf("no verdict in time on:\n%s", keys[key])
		}
	}
	return nil
}

func (h history) String() string {
	var lines strings.Builder
	for _, o := range slices.SortedFunc(slices.Values(h), func(a, b operation) int { return cmp.Compare(a.sent, b.sent) }) {
		fmt.Fprintln(&lines, o)
	}
	return lines.String()
}

func TestHistoryChecker(t *testing.T) {
	t.Parallel()
	get, add, transaction := stringVerbs()[0], stringVerbs()[1], stringVerbs()[3]
	push, pop := listVerbs()[1], listVerbs()[2]
	op := func(v verb, token string, sent, answered time.Duration, reply string) operation {
		return operation{verb: v, token: token, sent: sent, answered: answered, reply: reply}
	}
	for name, c := range map[string]struct {
		history history
		legal   bool
	}{
		"a lost write":                 {history{op(add, "a;", 1, 2, "2"), op(get, "", 3, 4, "")}, false},
		"a read beside a write":        {history{op(add, "a;", 1, 4, "2"), op(get, "", 2, 3, "")}, true},
		"an unanswered write is lost":  {history{op(add, "a;", 1, never, ""), op(get, "", 3, 4, "")}, true},
		"or happens late":              {history{op(add, "a;", 1, never, ""), op(get, "", 3, 4, ""), op(get, "", 5, 6, "a;")}, true},
		"but is not seen, then lost":   {history{op(add, "a;", 1, never, ""), op(get, "", 3, 4, "a;"), op(get, "", 5, 6, "")}, false},
		"a refused write has happened": {history{op(get, "", 1, 2, "a;")}, false},
		"half a transaction":           {history{op(transaction, "a;", 1, never, ""), op(get, "", 3, 4, "a;")}, false},
		"a pop that a push wakes":      {history{op(pop, "", 1, 4, "a;"), op(push, "a;", 2, 3, "1")}, true},
		"an element is popped twice":   {history{op(push, "a;", 1, 2, "1"), op(pop, "", 3, 4, "a;"), op(pop, "", 5, 6, "a;")}, false},
	} {
		if legal := c.history.violation(t) == nil; legal != c.legal {
			t.Errorf("%s: linearizable is %v", name, legal)
		}
	}
}
