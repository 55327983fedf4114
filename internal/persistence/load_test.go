package persistence_test

import (
	"maps"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/persistence"
	"github.com/picket-ha/picket/internal/persistence/dataset"
	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const (
	// oneKey is a snapshot in which k is v.
	oneKey        = "REDIS0003\x00\x01k\x01v\xff"
	usualManifest = "file appendonly.aof.1.base.rdb seq 1 type b\nfile appendonly.aof.1.incr.aof seq 1 type i\n"
)

func aofOf(increment string) files {
	return files{manifestFile: usualManifest, baseFile: oneKey, incrementFile: increment}
}

func with(content files, path, text string) files {
	content[path] = text
	return content
}

func without(content files, path string) files {
	delete(content, path)
	return content
}

func TestDamageStopsTheStartAndChangesNoFile(t *testing.T) {
	set := encode("SET a 1") // 27 bytes
	twoIncrements := with(aofOf(set[:9]), manifestFile, usualManifest+"file next seq 2 type i\n")
	for _, c := range []struct {
		content       files
		options, want string
	}{
		{files{snapshotFile: oneKey[:12]}, "--appendonly no", "/dump.rdb: offset 12"},
		{files{snapshotFile: ""}, "", "/dump.rdb: offset 0"},
		{files{snapshotFile: "REDIS0009\xff12345678"}, "", "wrong checksum"},
		{aofOf(set + "garbage" + set), "", incrementFile + ": offset 27: expected '*'"},
		{aofOf(set + "garbage"), "", "picket-server check " + manifestFile + " --fix"},
		{aofOf(set + encode("SXT a secret")), "", `offset 27: unknown command "SXT";`},
		{aofOf(set + encode("SET a")), "", "offset 27: ERR wrong number of arguments"},
		{aofOf(set + encode("MULTI", "SELECT 16", "EXEC")), "", "`databases` is 16"},
		{aofOf(set + set[:9]), "--aof-load-truncated no", "offset 27: the last command is incomplete"},
		{aofOf(encode("MULTI") + set), "--aof-load-truncated no", "offset 0: the last transaction has no EXEC"},
		{with(twoIncrements, "/appendonlydir/next", set), "", incrementFile + ": offset 0"},
		{with(aofOf(set), baseFile, oneKey[:12]), "", baseFile + ": offset 12"},
		{with(aofOf(set), baseFile, ""), "", baseFile + ": offset 0"},
		{with(aofOf(set), manifestFile, "nonsense"), "", manifestFile + ": offset 0"},
		{without(aofOf(set), incrementFile), "", incrementFile + ": no such file"},
		{without(aofOf(set), manifestFile), "", manifestFile + " is missing"},
		{files{"/appendonly.aof": set + "garbage"}, "", "/appendonly.aof: offset 27"},
	} {
		c.content["/temp-dump.rdb-0.tmp"] = "stale"
		disk := diskWith(t, c.content)
		s, err := tryStart(t, servertest.Options{Files: disk}, "--save 1 0 --appendonly yes "+c.options)
		s.Stop()
		if err == nil || !strings.Contains(err.Error(), c.want) || !maps.Equal(disk.Files(), c.content) {
			t.Errorf("got %v, want %s; the disk holds %q", err, c.want, disk.Files())
		}
	}
}

func TestATornEndIsCutOff(t *testing.T) {
	whole := encode("SET a 1")
	for _, tail := range []string{whole[:20], encode("MULTI", "SET a 2", "DEL k"), "\x00\x00\x00"} {
		disk := diskWith(t, aofOf(whole+tail))
		s, c := start(t, disk, "--appendonly yes")
		c.Expect("MGET k a", `["v" "1"]`)
		c.Must("DEL", "a")
		if got := disk.Files()[incrementFile]; got != whole+encode("SELECT 0", "DEL a") || !s.Persistence.Origin().Repaired {
			t.Errorf("the increment holds %q", got)
		}
	}
}

func TestNothingExpiresWhileTheAOFIsReplayed(t *testing.T) {
	expiredKey := "REDIS0003\xfc\x01\x00\x00\x00\x00\x00\x00\x00\x00\x01k\x01v\xff"
	content := with(aofOf(encode("PERSIST k", "SET n 1 PXAT 5", "INCR n", "PERSIST n", "SET gone 1 PXAT 5")), baseFile, expiredKey)
	expectOnRestart(t, diskWith(t, content), "--appendonly yes", "MGET k n gone", `["v" "2" nil]`)

	_, c := start(t, diskWith(t, files{snapshotFile: expiredKey}), "")
	expectInfo(t, c, "rdb_last_load_keys_expired:1", "rdb_last_load_keys_loaded:0")
}

func TestKeysThatExpiredWhileTheServerWasDownAreGoneAtOnce(t *testing.T) {
	for _, options := range []string{"--save 3600 1", "--appendonly yes"} {
		disk, now := memfs.New(), clock.NewManual(time.Unix(1_000_000, 0))
		s, c := startWith(t, servertest.Options{Files: disk, Clock: now}, options)
		c.Must("SET", "brief", "1", "EX", "10")
		c.Must("SET", "lasting", "1", "EX", "1000")
		shutDown(s, c)
		now.Advance(time.Minute)
		_, c = startWith(t, servertest.Options{Files: disk, Clock: now}, options+" --hz 1")
		c.Expect("DBSIZE", ":1")
	}
}

func TestASnapshotSeedsAMissingAOF(t *testing.T) {
	disk := diskWith(t, files{snapshotFile: oneKey})
	expectOnRestart(t, disk, "--appendonly yes", "GET k", `"v"`)
	must(t, disk.Remove(snapshotFile))
	expectOnRestart(t, disk, "--appendonly yes", "GET k", `"v"`)
}

func TestOnlyStaleFilesAreRemoved(t *testing.T) {
	kept := aofOf("")
	for _, path := range []string{
		"/temp-" + strconv.Itoa(os.Getppid()) + ".rdb", "/temp-other.rdb-0.tmp", "/temp-backup.rdb",
		incrementFile + ".orig", "/appendonlydir/other.aof.7.base.rdb",
	} {
		kept[path] = "precious"
	}
	content := with(maps.Clone(kept), manifestFile, usualManifest+"file old seq 1 type h\n")
	for _, path := range []string{
		"/temp-dump.rdb-3.tmp", "/temp-999999999.rdb", "/temp-1700000000.999999999.rdb", "/temp-rewriteaof-bg-999999999.aof",
		"/appendonlydir/old", "/appendonlydir/appendonly.aof.2.base.rdb", "/appendonlydir/temp-appendonly.aof.incr",
	} {
		content[path] = "stale"
	}
	disk := diskWith(t, content)
	expectOnRestart(t, disk, "--appendonly yes", "GET k", `"v"`)
	if got := slices.Sorted(maps.Keys(disk.Files())); !slices.Equal(got, slices.Sorted(maps.Keys(kept))) {
		t.Errorf("left %q", got)
	}
}

func TestLoadingIsShownAndAShutdownMeanwhileSavesNothing(t *testing.T) {
	source := memfs.New()
	_, c := start(t, source, "")
	c.Must("DEBUG", "POPULATE", "10000")
	c.Must("SAVE")
	for options, content := range map[string]files{
		"--appendonly no":  source.Files(),
		"--appendonly yes": {"/appendonly.aof": strings.Repeat(encode("INCR n"), 10_000)},
	} {
		disk, port := diskWith(t, content), testenv.Port(t)
		var server sync.WaitGroup
		server.Go(func() {
			_, _ = tryStart(t, servertest.Options{Files: disk, Port: port}, "--key-load-delay 50000 --save 1 0 "+options)
		})
		testenv.Eventually(t, "the server listens", func() bool { return listens(port) })
		c := wire.Dial(t, testenv.Addr(port))
		testenv.Eventually(t, "INFO shows progress", func() bool {
			percent, err := strconv.ParseFloat(c.Info("loading_loaded_perc"), 64)
			return err == nil && percent > 0 && percent < 100
		})
		expectInfo(t, c, "loading:1", "async_loading:0")
		c.Expect("GET k", "-LOADING Redis is loading the dataset in memory")
		c.Send("SHUTDOWN", "SAVE")
		server.Wait()
		if !maps.Equal(disk.Files(), content) {
			t.Errorf("%s: the files changed", options)
		}
	}
}

func TestOrigin(t *testing.T) {
	position := map[string]string{"place": "a b\r\n&"}
	run := func(options string, work func(*servertest.Server, *wire.Client)) persistence.Origin {
		disk := memfs.New()
		s, c := start(t, disk, options)
		s.Hub.Do(func() { s.Persistence.Describe(func(aux map[string]string) { maps.Copy(aux, position) }) })
		work(s, c)
		s, _ = start(t, disk.Kill(), options)
		return s.Persistence.Origin()
	}
	for _, options := range []string{"--save 1000 1", "--appendonly yes"} {
		if origin := run(options, func(s *servertest.Server, c *wire.Client) { shutDown(s, c) }); origin.Aux["place"] != position["place"] {
			t.Errorf("%s, after a clean shutdown: %+v", options, origin)
		}
	}
	origin := run(aofWithFsync+"always", func(s *servertest.Server, c *wire.Client) {
		s.Hub.Do(func() { must(t, s.Persistence.Note(position)) })
		c.Must("SET", "a", "1")
		s.Hub.Do(func() {
			if appended, durable := s.Persistence.Marks(); appended != 2 || durable != 2 {
				t.Errorf("%d marks are durable of %d", durable, appended)
			}
		})
	})
	if origin.Aux != nil || origin.Note["place"] != position["place"] || origin.Note["aof-base"] != "1" || origin.CommandsAfterNote != 2 || origin.Repaired {
		t.Errorf("after a kill: %+v", origin)
	}
}

func TestStreamWaitsItsTurn(t *testing.T) {
	disk := memfs.New()
	s, c := start(t, disk, "")
	reached, resume := stall(t, disk, memfs.Write, "dump.rdb")
	c.Must("BGSAVE")
	<-reached
	var file strings.Builder
	streamed := make(chan error)
	go func() { streamed <- s.Persistence.Stream(t.Context(), &file, func(*dataset.Image) {}) }()
	c.Must("SET", "late", "1")
	resume()
	must(t, <-streamed)
	expectOnRestart(t, diskWith(t, files{snapshotFile: file.String()}), "", "GET late", `"1"`)
}

func listens(port int) bool {
	conn, err := net.Dial("tcp", testenv.Addr(port))
	return err == nil && conn.Close() == nil
}
