package persistence

import (
	"context"
	"fmt"
	"io"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/persistence/aof"
	"github.com/picket-ha/picket/internal/persistence/dataset"
	"github.com/picket-ha/picket/internal/process/settings"
)

// loggedFailures is how many failing commands of one replay are logged singly.
const loggedFailures = 10

// player applies an AOF. It takes the lock for each command, so that clients
// are answered while files are read.
type player struct {
	ctx      context.Context
	manager  *Manager
	client   *session.Client
	progress *dataset.Progress
	pace     dataset.Pacer
	origin   Origin

	path string
	// before is the size of the files that are done.
	before   int64
	failures int
}

// replayJournal, called without the lock, adds the AOF to the data, up to any damage.
func (m *Manager) replayJournal(ctx context.Context, store *aof.Store) (Origin, error) {
	size, err := store.Size()
	if err != nil {
		return Origin{}, err
	}
	m.hub.Log.Info("loading the AOF", "file", store.EntryPath(), "bytes", size)
	progress, end := m.ShowLoading(size)
	defer end()
	p := &player{ctx: ctx, manager: m, progress: progress, pace: dataset.NewPacer(progress, m.config().KeyLoadDelay), origin: Origin{FromAOF: true}}
	m.hub.Do(func() { p.client = m.hub.NewInternal(session.Replay) })
	// Closing the client also discards an unfinished transaction.
	defer m.hub.Do(p.client.Close)

	err = aof.Replay(m.files, store.Paths(), p)
	if p.failures > 0 {
		p.origin.Failed = true
		m.hub.Log.Error("commands of the AOF failed, so the data may differ from what was written", "commands", p.failures)
	}
	return p.origin, err
}

func (p *player) Begin(path string) {
	p.path, p.before = path, p.progress.Bytes.Load()
	p.manager.hub.Do(func() { p.client.DB = 0 })
}

func (p *player) Snapshot(source io.Reader) (int64, error) {
	m := p.manager
	loaded, err := m.readSnapshot(p.ctx, source, dataset.LoadOptions{KeepExpired: true, Progress: p.progress})
	if err != nil {
		return 0, err
	}
	m.hub.Do(func() { err = m.install(loaded) })
	p.origin.Note = loaded.Aux
	return loaded.Size, err
}

func (p *player) Annotation(text string) { p.origin.readNote(text) }

// Command refuses what would misplace or skip data. A command that merely
// fails is logged, as in Redis, whose own files can hold such commands.
func (p *player) Command(args [][]byte, offset int64) error {
	p.origin.Aux = nil
	p.origin.CommandsAfterNote++
	p.origin.BytesAfterNote += encodedSize(args)
	if err := p.pace.Step(p.ctx, p.before+offset); err != nil {
		return err
	}
	hub := p.manager.hub
	hub.Lock()
	defer hub.Unlock()
	spec, err := p.client.Resolve(args)
	if err == nil && spec.Name == "select" {
		_, err = engine.CallOf(p.client).ParseDB(args[1])
		if err != nil {
			err = fmt.Errorf("SELECT %.20q, but `databases` is %d", args[1], p.manager.config().Databases)
		}
	}
	if spec == nil {
		return fmt.Errorf("unknown command %.40q", args[0]) // Its arguments could be secret.
	} else if err != nil {
		return err
	}
	if err := p.client.Run(args); err != nil {
		if p.manager.config().PropagationErrorBehavior == settings.PropagationPanic {
			return fmt.Errorf("%s failed, and propagation-error-behavior is panic: %w", spec.Name, err)
		}
		p.failures++
		if p.failures <= loggedFailures {
			hub.Log.Warn("a command of the AOF failed", "file", p.path, "end", offset, "command", spec.Name, "error", err)
		}
	}
	return nil
}

// encodedSize returns the size of a command in the wire form.
func encodedSize(args [][]byte) int64 {
	header := func(n int) (size int) {
		for size = len("*0\r\n"); n > 9; n /= 10 {
			size++
		}
		return size
	}
	size := header(len(args))
	for _, arg := range args {
		size += header(len(arg)) + len(arg) + len("\r\n")
	}
	return int64(size)
}
