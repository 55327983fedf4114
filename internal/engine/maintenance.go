package engine

import "time"

const (
	// Background work takes the lock for one slice, then rests, so it uses at
	// most a third of the time and delays no command by much more than a slice.
	maintenanceSlice = time.Millisecond
	maintenanceRest  = 2 * time.Millisecond

	// examinedEachTick is how many deadlines are read even if few keys turn out to have expired.
	examinedEachTick = 4096
)

// slackLimit is how much unused memory a database may hold.
type slackLimit int64

// Slack is reduced in the background beyond this fraction of used memory, and in
// the path of commands, when memory is full, beyond the next.
const (
	idleSlack     slackLimit = 32
	pressingSlack slackLimit = 16

	// maxPressingSteps bounds the pages that one command waits for.
	maxPressingSteps = 8

	// minSlack spares a small database from trading pages with the system.
	minSlack = 1 << 20
)

type maintenance struct {
	running, stopped bool
	examined         int
	peakMemory       int64
	excess           excess
	observe          func(event string, took time.Duration)
}

func (e *Engine) tick() {
	e.maintenance.examined = 0
	e.PeakMemory()
	e.maintenance.excess.sample(e.Hub.Now(), e.OverMemory())
	if e.maintenance.running {
		return
	}
	more := e.runMaintenanceSlice()
	if more {
		e.startMaintenance()
	}
}

// startMaintenance keeps background work going between ticks, until it is done.
func (e *Engine) startMaintenance() {
	if e.maintenance.running || e.maintenance.stopped {
		return
	}
	e.maintenance.running = true
	e.background.Go(func() {
		for more := true; more; {
			time.Sleep(maintenanceRest)
			e.Hub.Do(func() {
				more = !e.maintenance.stopped && e.runMaintenanceSlice()
				e.maintenance.running = more
			})
		}
	})
}

// runMaintenanceSlice reports whether work is left.
func (e *Engine) runMaintenanceSlice() (more bool) {
	e.now = e.Hub.NowMillis()
	started := e.Hub.Clock.Now()
	defer e.reportStall("expire-cycle", started)
	// The count ends a slice under a clock that stands still.
	const maxSteps = 256
	for step := 0; step == 0 || (more && step < maxSteps && e.Hub.Clock.Since(started) < maintenanceSlice); step++ {
		expiring, evicting, compacting := e.expireSome(), e.evictSome(), e.compactSome(idleSlack)
		more = expiring || evicting || compacting
	}
	e.endUnit(nil)
	e.serveWaiters()
	return more
}

// OnStall has observe told how long each spell of expiry or eviction held the lock.
func (e *Engine) OnStall(observe func(event string, took time.Duration)) {
	e.maintenance.observe = observe
}

func (e *Engine) reportStall(event string, started time.Time) {
	if e.maintenance.observe != nil {
		e.maintenance.observe(event, e.Hub.Clock.Since(started))
	}
}

// compactSome empties or returns a page in each database that wastes more than
// limit, and reports whether it did any. No command may be running.
func (e *Engine) compactSome(limit slackLimit) (worked bool) {
	for db := range e.Keys.Databases() {
		table := e.Keys.DB(db)
		slack := table.Slack()
		if slack <= minSlack || slack <= table.Used()/int64(limit) {
			continue
		}
		table.Trim(4)
		if table.Slack() < slack || table.Compact() {
			worked = true
		}
	}
	return worked
}
