package persistence_test

import (
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

var (
	crashSeed    = flag.Uint64("crash-seed", 1, "seed for what a power cut keeps")
	crashesEach  = flag.Int("crashes", 2, "random power cuts to try at each step")
	aofPolicies  = []string{"always", "everysec", "no"}
	aofWithFsync = "--appendonly yes --appendfsync "
)

// The history is transactions numbered from 1. Each appends its number to a
// list in one database and counts itself in another, so a prefix is evident,
// and a lost SELECT, a repeat, a gap or half a transaction is too.
func transaction(n int64) string {
	return encode("MULTI", "SELECT 1", fmt.Sprint("RPUSH log ", n), "SELECT 2", "INCR count", "SELECT 1", "LLEN log", "EXEC")
}

func prefixHeld(c *wire.Client) (int64, error) {
	c.Must("SELECT", "2")
	count := c.Must("GET", "count").Int()
	c.Must("SELECT", "1")
	log := c.Must("LRANGE", "log", "0", "-1").Strings()
	for i, text := range log {
		if text != strconv.Itoa(i+1) {
			return 0, fmt.Errorf("the log %q is no prefix of the history", log)
		}
	}
	if count != int64(len(log)) {
		return 0, fmt.Errorf("the count is %d but the log has %d", count, len(log))
	}
	return count, nil
}

// trial runs a history, and keeps the disk as each step could leave it.
type trial struct {
	t      *testing.T
	disk   *memfs.FS
	server *servertest.Server
	client *wire.Client
	// How much of the history must survive a kill, and a power cut.
	promisedIfKilled, promisedIfCut atomic.Int64
	written                         int64

	mu     sync.Mutex
	random *rand.Rand
	wrecks map[string]wreck
}

type wreck struct {
	disk     *memfs.FS
	promised int64
	when     string
}

// newTrial begins with a disk that holds so much of the history already.
func newTrial(t *testing.T, disk *memfs.FS, held int64) *trial {
	r := &trial{t: t, disk: disk, written: held, random: rand.New(rand.NewPCG(*crashSeed, 0)), wrecks: map[string]wreck{}}
	r.promise(held)
	disk.SetHook(func(op memfs.Op, path string) error {
		r.crash(fmt.Sprintf("before %s of %s", op, path))
		return nil
	})
	return r
}

func (r *trial) promise(n int64) {
	r.promisedIfKilled.Store(max(n, r.promisedIfKilled.Load()))
	r.promisedIfCut.Store(max(n, r.promisedIfCut.Load()))
}

func (r *trial) crash(when string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	ifKilled, ifCut := r.promisedIfKilled.Load(), r.promisedIfCut.Load()
	wrecks := []wreck{{r.disk.Kill(), ifKilled, "a kill " + when}, {r.disk.Crash(nil), ifCut, "a power cut " + when}}
	for range *crashesEach {
		wrecks = append(wrecks, wreck{r.disk.Crash(r.random), ifCut, "a tearing power cut " + when})
	}
	for _, w := range wrecks {
		if key := fmt.Sprint(w.disk.Files()); w.promised >= r.wrecks[key].promised {
			r.wrecks[key] = w
		}
	}
}

// write adds to the history, and reports whether that was acknowledged.
func (r *trial) write(policy string) bool {
	r.written++
	if _, err := r.client.Conn.Write([]byte(transaction(r.written))); err != nil {
		return false
	}
	for range 8 {
		if reply, err := r.client.TryReceive(testenv.Patience); err != nil || reply.IsError() {
			return false
		}
	}
	if policy != "" {
		r.promisedIfKilled.Store(r.written)
	}
	if policy == "always" {
		r.promisedIfCut.Store(r.written)
	}
	return true
}

func (r *trial) mustWrite(policy string, count int) {
	r.t.Helper()
	for range count {
		if !r.write(policy) {
			r.t.Fatalf("write %d failed", r.written)
		}
	}
}

// inBackground runs a save or a rewrite, with writes before, at and after its rename.
// What came before it is promised once it has ended.
func (r *trial) inBackground(policy string, command ...string) {
	before := r.written
	arrived, proceed := make(chan struct{}), make(chan struct{})
	arrive := sync.OnceFunc(func() { close(arrived) })
	r.disk.SetHook(func(op memfs.Op, path string) error {
		r.crash(fmt.Sprintf("before %s of %s", op, path))
		if op == memfs.Rename && path != manifestFile {
			arrive()
			<-proceed
		}
		return nil
	})
	r.client.Must(command...)
	r.mustWrite(policy, 1)
	<-arrived
	r.mustWrite(policy, 1)
	close(proceed)
	r.mustWrite(policy, 2)
	awaitIdle(r.t, r.client)
	r.promise(before)
}

// violation restarts from every wreck, and returns the first broken promise.
func (r *trial) violation(options string) error {
	r.crash("at the end")
	r.disk.SetHook(nil)
	r.server.Stop()
	for _, w := range r.wrecks {
		before := w.disk.Files()
		if err := w.check(r.t, r.server.Port, options); err != nil {
			return fmt.Errorf("after %s: %w\nthe disk held %q", w.when, err, before)
		}
	}
	return nil
}

func (w wreck) check(t *testing.T, port int, options string) error {
	s, err := tryStart(quiet{t}, servertest.Options{Files: w.disk, Port: port}, options)
	if err != nil {
		s.Stop()
		return err
	}
	defer s.Stop()
	c := s.Dial()
	defer c.Close()
	held, err := prefixHeld(c)
	if err == nil && held < w.promised {
		err = fmt.Errorf("%d transactions survived of the %d promised", held, w.promised)
	}
	for path := range w.disk.Files() {
		if err == nil && strings.Contains(path, "temp-") {
			err = fmt.Errorf("%s was not removed", path)
		}
	}
	return err
}

// quiet keeps the logs of hundreds of restarts out of a failure's report.
type quiet struct{ testing.TB }

func (quiet) Logf(string, ...any) {}

func appendAndRewrite(t *testing.T, policy, more string, wrap func(vfs.FS) vfs.FS) error {
	r, options := newTrial(t, memfs.New(), 0), aofWithFsync+policy+more
	r.server, r.client = start(t, wrap(r.disk), options)
	r.mustWrite(policy, 2)
	r.inBackground(policy, "BGREWRITEAOF")
	r.mustWrite(policy, 1)
	shutDown(r.server, r.client)
	r.promise(r.written)
	return r.violation(options)
}

func honest(disk vfs.FS) vfs.FS { return disk }

func TestCrashAtEveryStepOfAppendAndRewrite(t *testing.T) {
	for _, policy := range aofPolicies {
		t.Run(policy, func(t *testing.T) { must(t, appendAndRewrite(t, policy, "", honest)) })
	}
	t.Run("base of commands", func(t *testing.T) {
		must(t, appendAndRewrite(t, "always", " --aof-use-rdb-preamble no", honest))
	})
}

// forgetful is a disk that skips the syncs of paths that contain part.
type forgetful struct {
	vfs.FS
	part string
}

type unsyncedFile struct{ vfs.File }

func (unsyncedFile) Sync() error { return nil }

func (f forgetful) OpenFile(path string, flag int, perm fs.FileMode) (vfs.File, error) {
	file, err := f.FS.OpenFile(path, flag, perm)
	if err == nil && strings.Contains(path, f.part) {
		file = unsyncedFile{file}
	}
	return file, err
}

func (f forgetful) SyncDir(dir string) error {
	if f.part == "folders" {
		return nil
	}
	return f.FS.SyncDir(dir)
}

func TestTheCrashTestNoticesAMissingSync(t *testing.T) {
	for _, part := range []string{".incr.", ".base.", ".manifest", "folders"} {
		if appendAndRewrite(t, "always", "", func(disk vfs.FS) vfs.FS { return forgetful{disk, part} }) == nil {
			t.Errorf("nothing was lost without syncs of %s", part)
		}
	}
}

func TestCrashAtEveryStepOfASave(t *testing.T) {
	r := newTrial(t, memfs.New(), 0)
	r.server, r.client = start(t, r.disk, "--save 3600 1")
	r.mustWrite("", 2)
	r.client.Must("SAVE")
	r.promise(r.written)
	r.mustWrite("", 1)
	r.inBackground("", "BGSAVE")
	shutDown(r.server, r.client)
	r.promise(r.written)
	must(t, r.violation(""))
}

func TestCrashAtEveryStepOfTurningTheAOFOn(t *testing.T) {
	r := newTrial(t, memfs.New(), 0)
	r.server, r.client = start(t, r.disk, "--appendfsync always")
	r.mustWrite("", 2)
	r.client.Must("SAVE")
	r.promise(r.written)
	r.inBackground("", "CONFIG", "SET", "appendonly", "yes")
	r.promise(r.written)
	r.mustWrite("always", 2)
	must(t, r.violation("--appendonly yes"))
}

func TestCrashAtEveryStepOfAStart(t *testing.T) {
	r := newTrial(t, memfs.New(), 0)
	r.server, r.client = start(t, r.disk, "")
	r.mustWrite("", 2)
	r.client.Must("SAVE")
	snapshot, torn := r.disk.Files()[snapshotFile], transaction(3)[:70]

	for name, content := range map[string]files{
		"from a snapshot alone":   {snapshotFile: snapshot},
		"from a single torn file": {"/appendonly.aof": transaction(1) + transaction(2) + torn},
		"from a preamble":         {"/appendonly.aof": snapshot},
		"from a torn latest part": {baseFile: snapshot, incrementFile: torn, manifestFile: usualManifest},
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrial(t, diskWith(t, content), 2)
			r.server, r.client = start(t, r.disk, aofWithFsync+"always")
			r.mustWrite("always", 1)
			must(t, r.violation("--appendonly yes"))
		})
	}
}

// TestAnErrorAtAnyStepLosesNothing fails one step, lets the server go on, and
// then cuts the power.
func TestAnErrorAtAnyStepLosesNothing(t *testing.T) {
	for failing, reached := int64(1), true; reached; failing++ {
		r := newTrial(t, memfs.New(), 0)
		r.disk.SetHook(nil)
		r.server, r.client = start(t, r.disk, aofWithFsync+"always")
		var steps atomic.Int64
		r.disk.SetHook(func(memfs.Op, string) error {
			if steps.Add(1) == failing {
				return syscall.EIO
			}
			return nil
		})
		operator := r.server.Dial()
		for going, round := true, 0; going && round < 2; round++ {
			going = r.write("always")
			operator.Do("BGREWRITEAOF")
			going = going && r.write("always")
			awaitInfo(t, operator, "aof_rewrite_in_progress", "0")
		}
		reached = steps.Load() >= failing && failing < 30 // The second round is there to follow a failure in the first.
		if err := r.violation("--appendonly yes"); err != nil {
			t.Fatalf("with step %d failing: %v", failing, err)
		}
	}
}
