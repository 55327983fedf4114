package acl

import (
	"slices"
	"strings"
	"time"
)

// DefaultLogLength is the default of acllog-max-len.
const DefaultLogLength = 128

const (
	// A refusal is counted in an earlier entry for the same thing, if that is among the newest
	// groupDepth entries and at most groupWindow old.
	groupDepth  = 10
	groupWindow = time.Minute
	// maxLoggedName bounds the key, channel or user name that a refused client can make the log keep.
	maxLoggedName = 4096
)

// Context is where a refused command ran.
type Context string

// The contexts, as ACL LOG shows them.
const (
	AtTopLevel Context = "toplevel"
	InMulti    Context = "multi"
	InScript   Context = "lua"
)

// LogEntry is one or more refusals of the same thing.
type LogEntry struct {
	Denial
	Context  Context
	Username string
	// ClientInfo and Time are those of the latest refusal.
	ClientInfo string
	Time       time.Time
	// Count is set by the log.
	Count int
}

// Log is the record behind ACL LOG.
type Log struct {
	// MaxLen is acllog-max-len. A lower value takes effect with the next entry.
	MaxLen int

	entries []LogEntry // oldest first
}

// Record adds a refusal.
func (l *Log) Record(e LogEntry) {
	e.Object, e.Username, e.Count = clip(e.Object), clip(e.Username), 1
	for i := len(l.entries) - 1; i >= max(0, len(l.entries)-groupDepth); i-- {
		old := l.entries[i]
		if old.Denial == e.Denial && old.Context == e.Context && old.Username == e.Username &&
			e.Time.Sub(old.Time).Abs() <= groupWindow {
			e.Count += old.Count
			l.entries = slices.Delete(l.entries, i, i+1)
			break
		}
	}
	l.entries = append(l.entries, e)
	if excess := len(l.entries) - l.MaxLen; excess > 0 {
		clear(l.entries[:excess])
		l.entries = l.entries[excess:]
	}
}

func clip(name string) string {
	if len(name) <= maxLoggedName {
		return name
	}
	return strings.Clone(name[:maxLoggedName])
}

// Newest returns up to n entries, the newest first.
func (l *Log) Newest(n int) []LogEntry {
	n = min(max(n, 0), len(l.entries))
	newest := slices.Clone(l.entries[len(l.entries)-n:])
	slices.Reverse(newest)
	return newest
}

// Reset drops every entry.
func (l *Log) Reset() { l.entries = nil }
