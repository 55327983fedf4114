// Package workload puts numbered writes on a group by its master's name, and
// finds out afterwards which of the acknowledged ones are gone.
//
// Each write adds a number of its own to one set. Two writers run side by
// side: one that follows the sentinels, whose longest gap is the outage, and a
// sticky one, which shows what a deposed master still acknowledges.
package workload

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/picket-ha/picket/internal/drill/remote"
)

const (
	// DefaultRate is each writer's writes a second.
	DefaultRate = 900
	// MaxRate is as fast as a writer's timer can usefully tick.
	MaxRate = 100_000

	scanBatch = 1000
)

// Options say where to write.
type Options struct {
	Name      string
	Sentinels []remote.Endpoint
	// Server has the credentials for whichever server is master.
	Server remote.Endpoint
	// StickySource, if valid, is the address that the sticky writer dials from.
	StickySource netip.Addr
	Key          string
	// Expiry, if set, is put on the key by every write.
	Expiry time.Duration
	// Rate is at most MaxRate; zero means DefaultRate.
	Rate int
}

// Workload is a pair of running writers.
type Workload struct {
	following, sticky *writer
	stop              context.CancelFunc
	running           sync.WaitGroup
}

// Start begins to write, and returns once both writers have succeeded. The
// context bounds only that wait.
func Start(ctx context.Context, options Options) (*Workload, error) {
	options.Rate = cmp.Or(options.Rate, DefaultRate)
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	masters := &locator{}
	w := &Workload{
		stop:      stop,
		following: &writer{options: &options, server: options.Server, locator: masters, next: 0, stride: 2},
		sticky:    &writer{options: &options, server: options.Server, locator: masters, next: 1, stride: 2},
	}
	w.following.history.Routing, w.sticky.history.Routing = Following, Sticky
	w.sticky.server.Source = options.StickySource
	for _, sentinel := range options.Sentinels {
		w.running.Go(func() { masters.follow(running, sentinel, options.Name) })
	}
	err := remote.Poll(ctx, followInterval, func() error {
		if masters.current().addr == "" {
			return fmt.Errorf("no sentinel names a master for %q", options.Name)
		}
		return nil
	})
	if err == nil {
		w.running.Go(func() { w.following.run(running) })
		w.running.Go(func() { w.sticky.run(running) })
		err = remote.Poll(ctx, followInterval, func() error {
			return cmp.Or(w.following.wroteSince(time.Time{}), w.sticky.wroteSince(time.Time{}))
		})
	}
	if err != nil {
		w.Stop()
		return nil, err
	}
	return w, nil
}

// AwaitWrite waits until the following writer has a new acknowledgement.
func (w *Workload) AwaitWrite(ctx context.Context) error {
	since := time.Now()
	return remote.Poll(ctx, followInterval, func() error { return w.following.wroteSince(since) })
}

// Stop ends the writing. It returns the following writer's history, then the
// sticky one's.
func (w *Workload) Stop() []History {
	end := time.Now()
	w.stop()
	w.running.Wait()
	histories := []History{w.following.history, w.sticky.history}
	for i := range histories {
		histories[i].End = end
	}
	return histories
}

// MarkLost reads the key from the master, and marks the acknowledged writes
// that it does not have.
func MarkLost(ctx context.Context, master *remote.Conn, key string, histories []History) error {
	present := map[string]bool{}
	// A scan does not hold up a live master as SMEMBERS would.
	err := master.Use(ctx, func(client *redis.Client) error {
		for cursor := uint64(0); ; {
			members, next, err := client.SScan(ctx, key, cursor, "", scanBatch).Result()
			for _, member := range members {
				present[member] = true
			}
			cursor = next
			if err != nil || cursor == 0 {
				return err
			}
		}
	})
	if err != nil {
		return fmt.Errorf("read the writes back from %s: %w", master.Addr(), err)
	}
	for _, history := range histories {
		for i := range history.Writes {
			write := &history.Writes[i]
			write.Lost = !present[strconv.FormatInt(write.Number, 10)]
		}
	}
	return nil
}
