package dumpcmd

import (
	"cmp"
	"crypto/tls"
	"math"
	"net"
	"strconv"
	"time"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/text/words"
)

// Keys go in rounds, which bounds the memory for payloads, and the replies that
// the target must hold while it is still being written to.
const (
	roundKeys  = 256
	roundBytes = 4 << 20
)

// migration is one MIGRATE. As in Redis, no other command runs meanwhile, which
// is what makes the move atomic; every wait is bounded by its timeout.
type migration struct {
	*engine.Call
	address       string
	db            int64
	timeout       time.Duration
	copy, replace bool
	auth          []string
	keys          [][]byte

	moved [][]byte
}

func parseMigration(c *engine.Call) (*migration, error) {
	g := &migration{Call: c, address: net.JoinHostPort(string(c.Args[1]), string(c.Args[2])), keys: c.Args[3:4]}
	if err := g.parseOptions(c.Args[6:]); err != nil {
		return nil, err
	}
	millis, err := arg.Int(c.Args[5])
	if err != nil {
		return nil, err
	}
	g.timeout = time.Duration(min(millis, math.MaxInt32)) * time.Millisecond
	if millis <= 0 {
		g.timeout = time.Second
	}
	g.db, err = arg.Int(c.Args[4])
	return g, err
}

func (g *migration) parseOptions(args [][]byte) error {
	for ; len(args) > 0; args = args[1:] {
		switch word := args[0]; {
		case words.Is(word, "copy"):
			g.copy = true
		case words.Is(word, "replace"):
			g.replace = true
		case words.Is(word, "auth") && len(args) > 1:
			g.auth, args = []string{"AUTH", string(args[1])}, args[1:]
		case words.Is(word, "auth2") && len(args) > 2:
			g.auth, args = []string{"AUTH", string(args[1]), string(args[2])}, args[2:]
		case words.Is(word, "keys") && len(g.keys[0]) > 0:
			return resp.Error("ERR When using MIGRATE KEYS option, the key argument must be set to the empty string")
		case words.Is(word, "keys"):
			g.keys = args[1:]
			return nil
		default:
			return resp.ErrSyntax
		}
	}
	return nil
}

func (m *Commands) migrate(c *engine.Call) error {
	g, err := parseMigration(c)
	if err != nil {
		return err
	}
	var present [][]byte
	for _, key := range g.keys {
		if _, found := c.Lookup(key); found {
			present = append(present, key)
		}
	}
	if len(present) == 0 {
		c.Reply.Status("NOKEY")
		return nil
	}
	t, err := m.connect(g)
	if err != nil {
		return err
	}
	defer m.idle.put(t)
	var failure error
	for len(present) > 0 && !t.broken {
		present, err = m.sendRound(g, t, present)
		failure = cmp.Or(failure, err)
	}
	// Whatever else failed, the keys that the target has confirmed have moved.
	g.deleteMoved()
	if failure != nil {
		return failure
	}
	c.Reply.OK()
	return nil
}

// connect returns a target with the right database selected. That has a round
// trip of its own, so no key lands in a wrong database, and a kept connection
// that has died is found out before any key is at stake.
func (m *Commands) connect(g *migration) (*target, error) {
	if t := m.idle.take(g.address); t != nil {
		t.timeout = g.timeout
		err := g.greet(t)
		if err == nil {
			return t, nil
		}
		m.idle.put(t)
		if !t.broken || t.timedOut {
			return nil, err
		}
	}
	var config *tls.Config
	if g.Settings().TLSCluster {
		config = m.clientTLS()
	}
	t, err := dial(g.address, config, g.timeout)
	if err != nil {
		return nil, err
	}
	if err := g.greet(t); err != nil {
		m.idle.put(t)
		return nil, err
	}
	return t, nil
}

func (g *migration) greet(t *target) error {
	if g.auth != nil {
		if err := t.call(g.auth...); err != nil {
			return err
		}
	}
	return t.call("SELECT", strconv.FormatInt(g.db, 10))
}

// sendRound sends some of the keys and returns the rest.
func (m *Commands) sendRound(g *migration, t *target, keys [][]byte) (rest [][]byte, failure error) {
	var commands []byte
	sent := 0
	for ; sent < min(len(keys), roundKeys) && len(commands) < roundBytes; sent++ {
		item, _ := g.Peek(keys[sent]) // The clock stands still, so it is still there.
		var life int64
		if item.Deadline() != keyspace.NoDeadline {
			life = max(item.Deadline()-g.Now(), 1)
		}
		args := [][]byte{[]byte("RESTORE"), keys[sent], strconv.AppendInt(nil, life, 10), m.payload(g.Call, item)}
		if g.replace {
			args = append(args, []byte("REPLACE"))
		}
		commands = resp.AppendCommand(commands, args...)
	}
	if err := t.send(commands); err != nil {
		return nil, err
	}
	for _, key := range keys[:sent] {
		switch err := t.receive(); {
		case err == nil:
			g.moved = append(g.moved, key)
		case t.broken:
			return nil, cmp.Or(failure, err)
		default:
			failure = cmp.Or(failure, err)
		}
	}
	return keys[sent:], failure
}

func (g *migration) deleteMoved() {
	if g.copy || len(g.moved) == 0 {
		return
	}
	for _, key := range g.moved {
		g.Delete(key)
		g.Notify(settings.EventGeneric, "del", key)
	}
	g.Replicate("DEL", g.moved...)
}
