package persistence

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/internal/persistence/aof"
	"github.com/picket-ha/picket/internal/process/settings"
)

// stuckPatience is how long a reply waits for a failing disk. Then its connection
// is closed: the write has happened in memory, so neither OK nor an error is true.
const stuckPatience = time.Second

const mayWrite = command.CatWrite | command.CatScripting | command.CatTransaction

// journal is the state of the AOF.
type journal struct {
	enabled bool
	// store belongs to the running job.
	store *aof.Store
	// log is nil while no commands are logged. It is also read without the lock.
	log  atomic.Pointer[gatedLog]
	feed *engine.Feed
	// whole says that the manifest lists the log, so a restart would replay it.
	whole bool
	// lost is why the last log died, until a new base makes up for it.
	lost error

	// mark counts what has been appended, to any log.
	mark int64
	// effectBytes is the size of the commands among that.
	effectBytes int64
	// baseMark is where the log began. Once it is whole, its base has all before.
	baseMark    int64
	stampedTime int64

	runs      runs
	scheduled bool
	// settledSize is that of all files but the log's, and baseSize that of all
	// files after the last rewrite.
	settledSize, baseSize int64
}

// gatedLog is a log and the gate at which replies wait for it.
type gatedLog struct {
	*aof.Log
	gate       atomic.Pointer[transport.Gate]
	failing    bool
	stuckSince time.Time
}

// openLog needs no lock.
func (m *Manager) openLog(open func(aof.LogOptions) (*aof.Log, error)) (log *gatedLog, err error) {
	log = new(gatedLog)
	log.gate.Store(new(transport.Gate))
	log.Log, err = open(aof.LogOptions{Policy: m.syncPolicy, Acknowledge: func(mark int64) {
		log.gate.Load().Open(mark)
		if m.Synced != nil && m.syncPolicy() == aof.Always {
			m.Synced()
		}
	}})
	if err != nil {
		return nil, err
	}
	return log, nil
}

// syncPolicy needs no lock.
func (m *Manager) syncPolicy() aof.Policy {
	switch config := m.config(); {
	case config.Appendfsync == settings.FsyncNo, config.NoAppendfsyncOnRewrite && m.busy.Load():
		return aof.Never
	case config.Appendfsync == settings.FsyncAlways:
		return aof.Always
	}
	return aof.EverySecond
}

func (m *Manager) attachLog(log *gatedLog) {
	j := &m.journal
	log.gate.Load().Open(j.mark)
	j.log.Store(log)
	j.baseMark = j.mark
	j.feed, j.stampedTime = m.engine.Attach(engine.ToAOF, sink{m}), 0
}

// retireLog stops logging, and closes the log in the background. Replies that
// wait for it are released if it closes well, or if nothing is promised any more.
func (m *Manager) retireLog() {
	j := &m.journal
	running := m.cancelJob(rewrite)
	log, promised := j.log.Swap(nil), j.enabled && j.whole
	j.whole = false
	if log == nil {
		return
	}
	m.engine.Detach(engine.ToAOF)
	j.mark++
	closed, gate := j.mark, log.gate.Load()
	if !j.enabled {
		m.hub.HoldOutput(gate, closed) // OK to CONFIG SET means that the file is complete.
	}
	m.workers.Go(func() {
		if running != nil {
			<-running.done
		}
		err := log.Close()
		if err != nil {
			m.hub.Log.Error("the AOF was closed without its last commands", "error", err)
		}
		if err != nil && promised {
			gate.Break()
		} else {
			gate.Open(closed)
		}
	})
}

// restartJournal gives up on continuing the files, and asks for a new base.
func (m *Manager) restartJournal() {
	m.retireLog()
	if m.journal.enabled {
		m.journal.runs.retryAt = time.Time{}
		m.startDueWork()
	}
}

// reconfigure is called under the lock, by CONFIG SET.
func (m *Manager) reconfigure(old, next *settings.Settings) error {
	j := &m.journal
	if !m.serving {
		return errStillLoading
	}
	j.enabled = next.Appendonly
	if !j.enabled {
		j.lost, j.scheduled = nil, j.scheduled && !old.Appendonly
	}
	if old.Appendonly || next.Appendonly {
		m.restartJournal()
	}
	return nil
}

// sink is the Manager as the engine sees it.
type sink struct{ *Manager }

// Append implements engine.Sink.
func (s sink) Append(effects []byte, origin *engine.Call) {
	j := &s.journal
	log := j.log.Load()
	j.mark++
	if s.config().AOFTimestampEnabled {
		if now := s.hub.Now().Unix(); now > j.stampedTime {
			j.stampedTime = now
			log.Append(timestamp(now), j.mark-1)
		}
	}
	log.Append(effects, j.mark)
	j.effectBytes += int64(len(effects))
	// A command that merely set off an expiry or an eviction has nothing to wait for.
	if origin != nil && origin.Spec != nil && origin.Spec.Categories&mayWrite != 0 {
		s.hub.HoldOutput(log.gate.Load(), j.mark)
	}
}

func timestamp(unix int64) []byte { return fmt.Appendf(nil, "#TS:%d\r\n", unix) }

// holdUnsyncedRead keeps a reply from showing, under appendfsync always, what a
// power cut could still take back.
func (m *Manager) holdUnsyncedRead(c *engine.Call) {
	log := m.journal.log.Load()
	if log == nil || m.config().Appendfsync != settings.FsyncAlways || c.Spec == nil {
		return
	}
	// While the disk fails, reads go on: there is no sync to wait for.
	if gate := log.gate.Load(); c.Spec.Categories&(command.CatRead|mayWrite) != 0 && gate.Passed() < m.journal.mark && log.Failure() == nil {
		m.hub.HoldOutput(gate, m.journal.mark)
	}
}

func (j *journal) failure() error {
	if log := j.log.Load(); log != nil {
		if failure := log.Failure(); failure != nil {
			return failure.Err
		}
	}
	return j.lost
}

// watchJournal reports failures of the log, and acts on those that last.
func (m *Manager) watchJournal() {
	log := m.journal.log.Load()
	if log == nil {
		return
	}
	failure := log.Failure()
	switch {
	case failure != nil && !log.failing:
		m.hub.Log.Error("the AOF cannot be written, so writes are refused", "error", failure.Err)
	case failure == nil && log.failing:
		m.hub.Log.Warn("the AOF can be written again")
	}
	log.failing = failure != nil
	switch {
	case failure == nil || !failure.Stuck:
		log.stuckSince = time.Time{}
	case failure.Final:
		m.hub.Log.Error("the AOF can no longer be trusted, and will be rewritten", "error", failure.Err)
		m.journal.lost = failure.Err
		m.restartJournal()
	case log.stuckSince.IsZero():
		log.stuckSince = m.hub.Now()
	case m.hub.Now().Sub(log.stuckSince) >= stuckPatience && log.gate.Load().Waiting() > 0:
		m.hub.Log.Warn("closing the clients whose writes are in memory but not in the AOF")
		log.gate.Swap(new(transport.Gate)).Break()
	}
}

// Marks returns two counts that rise as commands and notes are logged: how far
// the AOF has been fed, and how far it would survive a power cut. The second
// is -1 while the AOF is off, or waits for a new base.
func (m *Manager) Marks() (appended, durable int64) {
	j := &m.journal
	if !j.whole {
		return j.mark, -1
	}
	return j.mark, max(j.baseMark, j.log.Load().Stats().SyncedMark)
}

// LoggedBytes returns the size of all commands that have been logged, without notes.
func (m *Manager) LoggedBytes() int64 { return m.journal.effectBytes }

// BufferedBytes returns the size of the commands that wait to be written.
func (m *Manager) BufferedBytes() int64 {
	if log := m.journal.log.Load(); log != nil {
		return log.Stats().Buffered
	}
	return 0
}
