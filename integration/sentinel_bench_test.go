package integration

import (
	"flag"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

var idleReplicas = flag.Int("idle-replicas", 2, "replicas in each group of BenchmarkIdleSentinel")

// BenchmarkIdleSentinel reports the CPU that one of three sentinels uses to
// watch 100 idle groups of Redis servers at default settings.
func BenchmarkIdleSentinel(b *testing.B) {
	const groups, window = 100, 20 * time.Second
	var monitors []string
	for i := range groups {
		master := testenv.StartRedis(b, "--hz", "1")
		for range *idleReplicas {
			testenv.StartRedis(b, "--hz", "1", "--replicaof", "127.0.0.1", strconv.Itoa(master.Port))
		}
		monitors = append(monitors, fmt.Sprintf("sentinel monitor g%d 127.0.0.1 %d 2", i, master.Port))
	}
	for _, program := range []group.Program{redisSentinel(b), picketSentinel(b)} {
		b.Run(program.Product, func(b *testing.B) {
			g := newGroup(b, group.Options{Servers: redisServer(b).Times(1), Sentinels: program.With(monitors...).Times(3)})
			g.start(g.Nodes()...)
			for _, node := range g.Sentinels {
				client := g.dial(node)
				client.Must("SENTINEL", "REMOVE", g.Name)
				testenv.Eventually(b, "it has found every group", func() bool {
					return strings.Count(client.Must("INFO", "sentinel").Text, fmt.Sprintf("slaves=%d,sentinels=3", *idleReplicas)) == groups
				})
			}
			time.Sleep(45 * time.Second) // until the closer watch after a start has ended

			cpu := func() (seconds float64) {
				for _, node := range g.Sentinels {
					info := g.info(node)
					for _, field := range []string{"used_cpu_sys", "used_cpu_user"} {
						used, _ := strconv.ParseFloat(info[field], 64)
						seconds += used / float64(len(g.Sentinels))
					}
				}
				return seconds
			}
			before := cpu()
			for b.Loop() {
				time.Sleep(window)
			}
			b.ReportMetric(1000*(cpu()-before)/b.Elapsed().Seconds(), "cpu-ms/s")
			b.ReportMetric(0, "ns/op")
		})
	}
}
