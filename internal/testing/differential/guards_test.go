package differential

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// setting says whether a request may wait for ever.
type setting bool

const (
	// direct requests hold up their pipeline while they are blocked.
	direct setting = false
	// contained requests are queued, run by a script, or released by CLIENT UNBLOCK.
	contained setting = true
)

// looseKey receives values that may rightly differ from Redis's. No generator
// names it, and only Picket's own copies of it are compared.
const looseKey = "loose"

func integer(text string) (int64, bool) {
	n, err := strconv.ParseInt(text, 10, 64)
	return n, err == nil
}

// within reports whether any of the texts is an integer from low to high.
func within(low, high int64, texts ...string) bool {
	return slices.ContainsFunc(texts, func(text string) bool {
		n, ok := integer(text)
		return ok && low <= n && n <= high
	})
}

// soon reports whether a time is short enough to run out during a sequence.
func soon(texts ...string) bool { return within(1, 999_999, texts...) }

// allowed keeps out requests whose outcome depends on the clock, that would hang
// a server or exhaust Redis's memory, or that reach beyond the test's own servers.
func allowed(name string, r request, where setting) bool {
	switch name {
	case "expire", "pexpire":
		n, _ := integer(r.arg(2))
		return !soon(r.arg(2)) && (n%lifetimeStep == 0 || !r.has("GT") && !r.has("LT"))
	case "setex", "psetex":
		return !soon(r.arg(2))
	case "restore", "restore-asking":
		// Redis lets the deadline overflow, and so drops the key.
		return !soon(r.arg(2)) && !within(math.MaxInt64-1, math.MaxInt64, r.arg(2))
	case "set", "getex":
		return !soon(r.after("EX", "PX")...)
	case "xclaim", "xautoclaim":
		return !soon(r.arg(4)) && !soon(r.after("IDLE")...) && !within(1<<20, math.MaxInt64, r.after("COUNT")...)
	case "xpending":
		return !soon(r.after("IDLE")...)
	case "srandmember", "hrandfield", "zrandmember":
		return !within(-math.MaxInt64, -200, r.arg(2))
	case "migrate":
		return r.arg(1) == "{host}" && r.arg(2) == "{target}" && r.arg(5) == "60000" &&
			// Redis sends its keys even if the target refuses SELECT or AUTH.
			within(0, 1, r.arg(4)) && (!r.has("AUTH2") || slices.Equal(r.after("AUTH2"), []string{"default"}))
	case "sort", "sort_ro":
		// Ties under ALPHA BY are in an open order, and so is a set that is left unsorted.
		if r.has("BY") && r.has("ALPHA") {
			return !r.has("STORE") && !r.has("LIMIT")
		}
		return !leavesUnsorted(r) || !r.has("LIMIT") || !r.has("GET")
	}
	return allowedToWait(name, r, where) && allowedToOperate(name, r)
}

func allowedToWait(name string, r request, where setting) bool {
	switch name {
	case "blpop", "brpop", "blmove", "brpoplpush", "bzpopmin", "bzpopmax":
		return allowedTimeout(r[len(r)-1], "0.002", where)
	case "blmpop", "bzmpop":
		return allowedTimeout(r.arg(1), "0.002", where)
	case "xread", "xreadgroup":
		return !slices.ContainsFunc(r.after("BLOCK"), func(text string) bool { return !allowedTimeout(text, "2", where) })
	case "wait":
		// Redis lets the deadline overflow.
		return !within(2, math.MaxInt64, r.arg(1)) && !within(math.MaxInt64-1, math.MaxInt64, r.arg(2))
	}
	return true
}

// allowedTimeout admits a timeout that is refused, or one that either surely
// runs out (direct) or surely does not (contained).
func allowedTimeout(text, brief string, where setting) bool {
	n, err := strconv.ParseFloat(text, 64)
	switch {
	case text == "" || strings.ContainsAny(text, " ([$>#*\r\x00%v") || err == nil && n <= -1 && n > -1e9:
		return true
	case where == direct:
		return text == brief
	}
	return text == "0" || text == "100" && brief != "2" || text == "100000"
}

func allowedToOperate(name string, r request) bool {
	switch name {
	case "config|set":
		for i := 2; i < len(r); i += 2 {
			if !slices.ContainsFunc(tunables(), func(t [2]string) bool { return t[0] == r[i] }) && len(r[i]) > 3 {
				return false
			}
		}
		// Picket reads a size beyond the largest as the largest, and quotes a name past a NUL.
		return !r.has("\x00") && !slices.ContainsFunc(r, func(arg string) bool { return len(arg) >= 19 && arg[0] >= '1' && arg[0] <= '9' })
	case "config|get":
		return !r.has("*")
	case "debug":
		return r.arg(2) == "0" && !within(200, math.MaxInt64, r...) || !r.has("SLEEP") && !r.has("SET-ACTIVE-EXPIRE") && !r.has("POPULATE")
	case "client|pause":
		return !within(1, math.MaxInt64, r.arg(2))
	case "client|kill":
		// Only the sequence's own clients may go, and IDs differ between the sides.
		return !within(1, 1<<20, r...) && (len(r) < 4 || r.has("ID") || r.has("USER"))
	case "client|list":
		return len(r) > 2 && !within(1, 1<<20, r...)
	case "client|tracking":
		return !within(1, 1<<20, r...) && !overlapAfterFirst(r.after("PREFIX"))
	case "client|unblock":
		return !within(1, 1<<20, r...)
	case "acl|setuser":
		// Picket refuses users that Redis could not load again.
		return len(r) < 3 || r[2] != ""
	}
	return true
}

// surround adds the requests that make a request's outcome comparable.
func (c *catalog) surround(name string, r request) []request {
	key := r.arg(1)
	// A scan sets errno to zero. Redis reads a stale one in SORT and XADD.
	clearErrno := words("SSCAN none 0")
	switch name {
	case "hgetall", "hkeys", "hvals", "hscan", "smembers", "sscan", "zscan", "dump":
		return []request{{"OBJECT", "ENCODING", key}, r}
	case "sort", "sort_ro":
		// Redis leaves a sorted set that it has sorted as a skiplist.
		return []request{{"COPY", key, "spare"}, clearErrno, {"OBJECT", "ENCODING", key}, r, {"RENAME", "spare", key}}
	case "spop":
		return []request{{"SMEMBERS", key}, r, {"RENAME", key, looseKey}}
	case "srandmember":
		return []request{{"SMEMBERS", key}, r}
	case "hrandfield":
		return []request{{"HGETALL", key}, r}
	case "zrandmember":
		return []request{{"ZRANGE", key, "0", "-1", "WITHSCORES"}, r}
	case "scan", "randomkey":
		// These delete the expired keys that they happen to meet.
		return []request{append(request{"EXISTS"}, c.keys...), {"KEYS", "*"}, r}
	case "xadd":
		if r.has("*") {
			// After an ID in the future, the next does not depend on the clock.
			return []request{{"XADD", key, "99999999999999-*", "a", "1"}, clearErrno, r}
		}
		return []request{clearErrno, r}
	case "setbit", "bitfield":
		// Redis makes a string raw even if no bit changes.
		requests := []request{r, {"APPEND", key, ""}}
		if r.has("FAIL") {
			// Redis neither announces nor replicates growth if every write fails.
			return slices.Insert(requests, 0, request{"SETRANGE", key, "4200", "x"})
		}
		return requests
	case "client|reply":
		return []request{r, {"PING"}, {"PING"}, words("CLIENT REPLY ON")}
	case "client|caching":
		return []request{r, {"MGET", "s1", "h1", "l1"}}
	}
	if name == "zrangestore" {
		key = r.arg(2)
	}
	if strings.Contains(name, "lex") || r.has("BYLEX") {
		// Ranges by name are defined only where all scores are equal.
		return []request{{"ZUNIONSTORE", key, "1", key, "WEIGHTS", "0"}, r}
	}
	return []request{r}
}

func leavesUnsorted(sort request) bool {
	return slices.ContainsFunc(sort.after("BY"), func(pattern string) bool { return !strings.Contains(pattern, "*") })
}

// overlapAfterFirst finds the prefixes for which Redis sends an error and then OK.
func overlapAfterFirst(prefixes []string) bool {
	later := slices.Sorted(slices.Values(prefixes[min(len(prefixes), 1):]))
	for i := 1; i < len(later); i++ {
		if strings.HasPrefix(later[i], later[i-1]) {
			return true
		}
	}
	return false
}
