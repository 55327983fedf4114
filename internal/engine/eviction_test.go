package engine_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const groupSize = 400

// forGroup pipelines a command for each key of a group, and sums the replies.
func (b *bench) forGroup(group, command string, rest ...string) (sum int64) {
	var pipeline strings.Builder
	for i := range groupSize {
		pipeline.WriteString(wire.Encode(append([]string{command, group + strconv.Itoa(i)}, rest...)...))
	}
	b.SendRaw(pipeline.String())
	for range groupSize {
		sum += b.Receive().Int()
	}
	return sum
}

func (b *bench) usedMemory() (used int64) {
	b.Hub.Do(func() { used = b.Engine.UsedMemory() })
	return used
}

func TestEachPolicyEvictsWhatItShould(t *testing.T) {
	// "cold" keys are the oldest, least used and soonest to expire; "plain" ones
	// are as cold, but have no deadline.
	for policy, spares := range map[string]struct{ hot, plain bool }{
		"allkeys-lru": {hot: true}, "allkeys-lfu": {hot: true}, "allkeys-random": {},
		"volatile-lru": {true, true}, "volatile-lfu": {true, true}, "volatile-ttl": {true, true},
		"volatile-random": {plain: true},
	} {
		t.Run(policy, func(t *testing.T) {
			b := newBench(t, "--maxmemory-policy", policy, "--maxmemory-samples", "10")
			kilobyte := strings.Repeat("v", 1000)
			b.forGroup("plain", "SET", kilobyte)
			b.forGroup("cold", "SET", kilobyte, "EX", "1000")
			b.forGroup("hot", "SET", kilobyte, "EX", "9000")
			b.now.Advance(2 * time.Second)
			b.forGroup("hot", "TOUCH")
			b.takeEffects()

			limit := b.usedMemory() - groupSize/2*1000
			b.Must("CONFIG", "SET", "maxmemory", strconv.FormatInt(limit, 10))
			testenv.Eventually(t, "memory is within the limit", func() bool { return b.usedMemory() <= limit })
			hot, plain, cold := b.forGroup("hot", "EXISTS"), b.forGroup("plain", "EXISTS"), b.forGroup("cold", "EXISTS")
			if (hot >= groupSize-10) != spares.hot || (plain == groupSize) != spares.plain || cold == groupSize {
				t.Errorf("%d hot, %d plain and %d cold keys are left", hot, plain, cold)
			}
			b.Must("CONFIG", "SET", "maxmemory", "0")
			gone := 3*groupSize - b.Must("DBSIZE").Int()
			if deletes := strings.Count(b.takeEffects(), "DEL"); int64(deletes) != gone || b.Info("evicted_keys") != strconv.Itoa(deletes) {
				t.Errorf("%d keys went, with %d deletes", gone, deletes)
			}
		})
	}
}

func TestWithNothingToEvictOnlyGrowthIsRefused(t *testing.T) {
	for _, policy := range []string{"noeviction", "volatile-lru"} {
		b := newBench(t, "--maxmemory-policy", policy)
		run(b.Client, "SET k v; CONFIG SET maxmemory 1")
		b.Expect("SET other v", "-"+string(engine.ErrOutOfMemory))
		b.Expect("GET k", `"v"`)
		b.Expect("DEL k", ":1")
	}
}

func TestUseIsRecordedAsThePolicyNeeds(t *testing.T) {
	b := newBench(t)
	b.Must("SET", "k", "v")
	b.now.Advance(90 * time.Second)
	b.Must("TTL", "k")
	b.Expect("OBJECT IDLETIME k", ":90")
	b.Must("GET", "k")
	b.Expect("OBJECT IDLETIME k", ":0")

	run(b.Client, "CONFIG SET maxmemory-policy allkeys-lfu lfu-log-factor 0; SET counted v; GET counted; GET counted")
	b.Expect("OBJECT FREQ counted", ":7")
	b.now.Advance(3 * time.Minute)
	b.Expect("OBJECT FREQ counted", ":4")
}

func TestGapsLeftByDeletedKeysAreGivenBack(t *testing.T) {
	b := newBench(t)
	b.Must("DEBUG", "POPULATE", "20000", "key", "1000")
	doomed := []string{"DEL"}
	for i := range 20000 {
		if i%10 > 0 {
			doomed = append(doomed, "key:"+strconv.Itoa(i))
		}
	}
	b.Must(doomed...)
	digest := b.Must("DEBUG", "DIGEST").String()
	testenv.Eventually(t, "the slabs are compacted", func() bool {
		slack, _ := strconv.Atoi(b.Info("allocator_frag_bytes"))
		return slack <= 1<<20
	})
	b.Expect("DEBUG DIGEST", digest)
}
