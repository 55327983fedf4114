package workload

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/picket-ha/picket/internal/drill/remote"
)

// Routing is how a writer chooses its server.
type Routing string

const (
	// Following writers move as soon as a sentinel names a new master.
	Following Routing = "following"
	// Sticky writers move only when their connection fails, as several
	// popular client libraries do.
	Sticky Routing = "sticky"
)

// Write is one acknowledged write.
type Write struct {
	Number int64
	At     time.Time
	// Lost is set by MarkLost.
	Lost bool
}

// History is what one writer saw.
type History struct {
	Routing Routing
	Writes  []Write
	End     time.Time
	// Failed counts writes that got an error or no reply. They promised
	// nothing, so they are never counted as lost.
	Failed int
}

// LongestGap returns the longest time without an acknowledged write, and when
// it began. Time counts from the first write to the end of the history.
func (h History) LongestGap() (from time.Time, length time.Duration) {
	if len(h.Writes) == 0 {
		return h.End, 0
	}
	previous := h.Writes[0].At
	consider := func(at time.Time) {
		if gap := at.Sub(previous); gap > length {
			from, length = previous, gap
		}
		previous = at
	}
	for _, write := range h.Writes {
		consider(write.At)
	}
	consider(h.End)
	return from, length
}

type writer struct {
	options *Options
	server  remote.Endpoint
	locator *locator
	// next is the next number to write. No two writers share a number.
	next, stride int64

	mu      sync.Mutex
	history History
	lastErr error
}

func (w *writer) run(ctx context.Context) {
	for ctx.Err() == nil {
		term := w.locator.current()
		stay := term.ctx
		if w.history.Routing == Sticky {
			stay = ctx
		}
		w.writeTo(stay, term.addr)
		_ = remote.Sleep(term.ctx, followInterval) // cut short by a new master
	}
}

// writeTo writes at a steady rate until the connection fails or the context ends.
func (w *writer) writeTo(ctx context.Context, addr string) {
	conn := w.server.At(addr).Open()
	defer conn.Close()
	ticker := time.NewTicker(time.Second / time.Duration(w.options.Rate))
	defer ticker.Stop()
	for ; ctx.Err() == nil; <-ticker.C {
		number := w.next
		w.next += w.stride
		err := w.write(ctx, conn, number)
		w.record(number, err)
		if err != nil && !remote.Answered(err) {
			return
		}
	}
}

func (w *writer) write(ctx context.Context, conn *remote.Conn, number int64) error {
	key, member := w.options.Key, strconv.FormatInt(number, 10)
	if w.options.Expiry == 0 {
		return conn.Do(ctx, "SADD", key, member).Err()
	}
	// One transaction, so that no server ever holds the key without its expiry.
	return conn.Use(ctx, func(client *redis.Client) error {
		tx := client.TxPipeline()
		tx.SAdd(ctx, key, member)
		tx.PExpire(ctx, key, w.options.Expiry)
		_, err := tx.Exec(ctx)
		return err
	})
}

func (w *writer) record(number int64, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lastErr = err
	if err != nil {
		w.history.Failed++
		return
	}
	w.history.Writes = append(w.history.Writes, Write{Number: number, At: time.Now()})
}

// wroteSince returns nil if a write has been acknowledged since the time.
func (w *writer) wroteSince(since time.Time) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if writes := w.history.Writes; len(writes) > 0 && writes[len(writes)-1].At.After(since) {
		return nil
	}
	if w.lastErr != nil {
		return fmt.Errorf("writes fail: %w", w.lastErr)
	}
	return errors.New("writes get no reply")
}
