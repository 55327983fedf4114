package host_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestAHandoverKeepsWorkersOpenUntilTheSentinelsHaveSwitched(t *testing.T) {
	g, a, b, _ := startGroup(t, inMemory)
	hello := func(master *member, epoch int) {
		a.watcher.Must("PUBLISH", "__sentinel__:hello",
			fmt.Sprintf("127.0.0.1,26379,%s,%d,mymaster,%s,%d,%[2]d", strings.Repeat("5", 40), epoch, master.host, master.public))
	}
	hello(a, 0)
	worker, idle, reader := a.dial(), a.dial(), a.dial()
	worker.Must("LPUSH", "jobs", "job")
	worker.Must("BRPOP", "jobs", "0")
	send(worker, "BRPOP jobs 0")
	a.watcher.Must("CLIENT", "SETNAME", "sentinel-1-cmd")
	a.watcher.Expect("FAILOVER TO "+b.address(), "+OK")
	b.await("role", "master")

	idle.Expect("PING", "+PONG")
	send(reader, "LLEN jobs")
	hello(b, 1)
	worker.ExpectClosed()
	reader.ExpectClosed()
	idle.ExpectClosed()
	g.settle()
}
