package workload

import (
	"context"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
)

// followInterval is how far the locator may trail a sentinel.
const followInterval = 5 * time.Millisecond

// locator knows the master's address as soon as any sentinel does.
type locator struct {
	mu    sync.Mutex
	term  term
	end   context.CancelFunc
	epoch int64
}

// term is the time for which one server is the master.
type term struct {
	addr string
	// ctx ends when a sentinel names another master, or the workload stops.
	ctx context.Context
}

func (l *locator) current() term {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.term
}

// adopt takes a sentinel's word, unless a newer configuration is known.
func (l *locator) adopt(ctx context.Context, addr string, epoch int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if epoch < l.epoch {
		return
	}
	l.epoch = epoch
	if addr == l.term.addr {
		return
	}
	if l.end != nil {
		l.end()
	}
	l.term.addr = addr
	l.term.ctx, l.end = context.WithCancel(ctx)
}

// follow polls one sentinel until the context ends. It polls because Redis
// gives clients the new address well before it publishes +switch-master.
func (l *locator) follow(ctx context.Context, sentinel remote.Endpoint, name string) {
	conn := sentinel.Open()
	defer conn.Close()
	ticker := time.NewTicker(followInterval)
	defer ticker.Stop()
	for told := ""; ctx.Err() == nil; <-ticker.C {
		addr, err := conn.MasterAddr(ctx, name)
		if err != nil || addr == told {
			continue
		}
		if master, err := conn.Fields(ctx, "SENTINEL", "MASTER", name); err == nil {
			told = addr
			l.adopt(ctx, addr, master.Int("config-epoch"))
		}
	}
}
