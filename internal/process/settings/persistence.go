package settings

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/picket-ha/picket/conf"
)

const maxSaveRules = 1024

// FsyncPolicy says when the append-only file is flushed to disk.
type FsyncPolicy string

// The values of appendfsync.
const (
	FsyncEverysec FsyncPolicy = "everysec"
	FsyncAlways   FsyncPolicy = "always"
	FsyncNo       FsyncPolicy = "no"
)

// SaveRule asks for a snapshot once After has passed since the last one and
// at least Changes writes have been made.
type SaveRule struct {
	After   time.Duration
	Changes int64
}

// Persistence configures snapshots and the append-only file.
type Persistence struct {
	Save                       []SaveRule
	Dbfilename                 string
	StopWritesOnBgsaveError    bool
	RDBCompression             bool
	RDBChecksum                bool
	RDBSaveIncrementalFsync    bool
	RDBKeySaveDelay            time.Duration
	KeyLoadDelay               time.Duration
	Appendonly                 bool
	Appendfilename             string
	Appenddirname              string
	Appendfsync                FsyncPolicy
	NoAppendfsyncOnRewrite     bool
	AutoAOFRewritePercentage   int
	AutoAOFRewriteMinSize      int64
	AOFLoadTruncated           bool
	AOFUseRDBPreamble          bool
	AOFTimestampEnabled        bool
	AOFRewriteIncrementalFsync bool
	AOFDisableAutoGC           bool
}

func (s *Persistence) directives() []*directive {
	return []*directive{
		define("save", "3600 1 300 100 60 10000", saveValue{&s.Save}, "Pairs of `seconds changes`: take a snapshot when both have been reached. Lines add up, and `save \"\"` clears them.").is(conf.Variadic),
		define("dbfilename", "dump.rdb", baseName(&s.Dbfilename, "dbfilename", "filename"), "Name of the snapshot file.").is(conf.Protected),
		define("stop-writes-on-bgsave-error", "yes", boolean(&s.StopWritesOnBgsaveError), "Refuse writes while snapshots are failing."),
		define("rdbcompression", "yes", boolean(&s.RDBCompression), "Compress long strings in snapshots."),
		define("rdbchecksum", "yes", boolean(&s.RDBChecksum), "Write and verify a snapshot's checksum.").is(conf.Immutable),
		define("rdb-save-incremental-fsync", "yes", boolean(&s.RDBSaveIncrementalFsync), "Flush a snapshot to disk as it is written, not all at the end."),
		define("rdb-key-save-delay", "0", microseconds(&s.RDBKeySaveDelay, math.MinInt32, maxInt32), "For tests: pause after each key saved.").is(conf.Hidden),
		define("key-load-delay", "0", microseconds(&s.KeyLoadDelay, math.MinInt32, maxInt32), "For tests: pause after each key loaded.").is(conf.Hidden),
		define("appendonly", "no", boolean(&s.Appendonly), "Log every write to the append-only file (AOF)."),
		define("appendfilename", "appendonly.aof", baseName(&s.Appendfilename, "appendfilename", "filename"), "Prefix of the AOF's file names.").is(conf.Immutable),
		define("appenddirname", "appendonlydir", baseName(&s.Appenddirname, "appenddirname", "dirname"), "Folder of the AOF's files.").is(conf.Immutable),
		define("appendfsync", "everysec", enum(&s.Appendfsync, FsyncEverysec, FsyncAlways, FsyncNo), "When to flush the AOF to disk."),
		define("no-appendfsync-on-rewrite", "no", boolean(&s.NoAppendfsyncOnRewrite), "Skip those flushes while a snapshot or rewrite runs."),
		define("auto-aof-rewrite-percentage", "100", integer(&s.AutoAOFRewritePercentage, 0, maxInt32), "Growth since the last rewrite that starts the next; 0 is never."),
		define("auto-aof-rewrite-min-size", "67108864", size(&s.AutoAOFRewriteMinSize, 0, maxInt64), "Smallest AOF that is rewritten unasked."),
		define("aof-load-truncated", "yes", boolean(&s.AOFLoadTruncated), "Start even if the AOF's last command is cut short."),
		define("aof-use-rdb-preamble", "yes", boolean(&s.AOFUseRDBPreamble), "Write the AOF's base as a snapshot instead of as commands."),
		define("aof-timestamp-enabled", "no", boolean(&s.AOFTimestampEnabled), "Note the time in the AOF."),
		define("aof-rewrite-incremental-fsync", "yes", boolean(&s.AOFRewriteIncrementalFsync), "Flush a rewritten AOF to disk as it is written."),
		define("aof-disable-auto-gc", "no", boolean(&s.AOFDisableAutoGC), "Keep the files that a rewrite has replaced."),
	}
}

type saveValue struct{ field *[]SaveRule }

func (v saveValue) Set(args []string) error { return v.extend(nil, args) }

func (v saveValue) Add(args []string) error {
	if len(args) == 0 {
		return v.Set(nil)
	}
	return v.extend(slices.Clone(*v.field), args)
}

func (v saveValue) extend(rules []SaveRule, args []string) error {
	const invalid = Refusal("Invalid save parameters")
	if len(args)%2 != 0 {
		return invalid
	}
	if len(rules)+len(args)/2 > maxSaveRules {
		return errors.New("more than " + decimal(maxSaveRules) + " save rules")
	}
	for pair := range slices.Chunk(args, 2) {
		var rule SaveRule
		if seconds(&rule.After, 1, maxInt64).Set(pair) != nil || integer(&rule.Changes, 0, maxInt64).Set(pair[1:]) != nil {
			return invalid
		}
		rules = append(rules, rule)
	}
	*v.field = rules
	return nil
}

func (v saveValue) String() string { return joinLines(v.Lines()) }

func (v saveValue) Lines() [][]string {
	if len(*v.field) == 0 {
		return [][]string{{""}}
	}
	return mapSlice(*v.field, func(rule SaveRule) []string {
		return []string{decimal(rule.After / time.Second), decimal(rule.Changes)}
	})
}
